"""How a terminal shows a spelt message, and the layout beside it."""

from rich.columns import Columns
from rich.console import Group, RenderableType
from rich.panel import Panel
from rich.text import Text as Styled

from phonate.console import one_line
from phonate.text import Layout, Text
from phonate.text.speller import SURE


def message_line(text: Text) -> Styled:
    """Of a final text, for the list of what was said."""
    confidence = text.confidence or 0
    line = Styled(f'  "{one_line(text.text)}"', "bold" if text.spoken else "yellow")
    state = "" if text.spoken else ", not spoken" if confidence >= SURE else ", unsure: not spoken"
    line.append(f"  {confidence:.2f}{state}", "not bold dim")
    if text.alternatives and not text.spoken:
        line.append(f'\n    or "{one_line(text.alternatives[0])}"', "dim")
    return line


def message_panel(text: Text | None, layout: Layout) -> RenderableType:
    if text and text.final:
        message = message_line(text)
    else:
        message = Styled(one_line(text.text) if text else "", "bold").append("_", "dim")
        if text and text.prediction:
            message.append(f"   accept: {one_line(text.prediction)}", "not bold cyan")
    jobs = [(letters.strip() or "space", word) for word, letters in layout.letters.items()]
    legend = [
        Styled.assemble((job, "bold cyan"), " ", one_line(word))
        for job, word in [
            *sorted(jobs, key=lambda job: (job[0] == "space", job)),
            *layout.keys.items(),
        ]
    ]
    return Panel(
        Group(message, "", Columns(legend, padding=(0, 3))), title="message", title_align="left"
    )
