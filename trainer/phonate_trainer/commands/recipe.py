import click

from phonate.console import print_rows


@click.command()
@click.argument("name", required=False)
def recipe(name: str | None) -> None:
    """List the built-in recipes, or print one to edit."""
    from phonate_trainer.recipes.recipe_file import BUILT_IN, load_recipe, recipe_text

    if name:
        click.echo(recipe_text(name), nl=False)
    else:
        print_rows({each: load_recipe(each).description for each in BUILT_IN})
