"""Estimates what a frame costs on ARM, with no ARM machine. These are not measurements.

One frame runs under qemu, which logs each instruction. llvm-mca then schedules that trace on its
model of a core, taking every load to hit the cache and every branch to be predicted. Needs Debian's
gcc-aarch64-linux-gnu, gcc-arm-linux-gnueabihf, qemu-user and llvm.

Usage: python benches/arm_estimates.py
"""

import re
import subprocess
import tempfile
from fractions import Fraction
from pathlib import Path

from phonate.signals import Channel, Layout
from phonate_trainer.features.front_end import design
from phonate_trainer.recipes.recipe_file import load_recipe
from workload import front_end

CSRC = Path(__file__).parents[1] / "csrc"
MAIN = """
static int32_t counts[SAMPLES * CHANNELS];
static float features[8192];
__attribute__((noinline)) void mark(void) { __asm__ volatile(""); }
int main(int argc, char **argv) {
    void *memory = malloc(phn_kernel_size(&plan));
    phn_kernel *kernel = phn_kernel_init(memory, &plan, atoi(argv[1]), features);
    for (int i = 0; i < SAMPLES * CHANNELS; i++) counts[i] = i * 7919 % 400;
    phn_kernel_push(kernel, counts, SAMPLES);
    mark();
    phn_kernel_push(kernel, counts, SAMPLES);
    mark();
    printf("%d", (int)(phn_kernel_size(&plan) + 4 * phn_feature_count(&plan)));
}
"""
PATHS = {"plain C": "0", "NEON": "3"}


def output(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def program(plan, layout):
    def array(kind, rows):
        cells = ", ".join("{" + ", ".join(map(str, row)) + "}" for row in rows)
        return f"(const {kind}[]){{{cells}}}"

    def pools(band):
        for p in band.pools:
            yield f"PHN_{p.envelope.upper()}", p.windows, p.length, p.step, p.lag, p.smooth, +p.log

    count, rate = len(plan.inputs), int(layout.rate_hz)
    inputs = array("phn_input", [(i, 64 << 16, -(2**23), 2**23 - 1) for i in range(count)])
    bands = [
        (
            "{0}",
            len(b.biquads),
            len(b.pools),
            array("phn_biquad", b.biquads),
            array("phn_pool", pools(b)),
        )
        for b in plan.bands
    ]
    return (
        '#include <stdio.h>\n#include <stdlib.h>\n#include "phn_kernel.h"\n'
        f"enum {{ SAMPLES = {-(-rate // 100)}, CHANNELS = {count} }};\n"
        f"static const phn_plan plan = {{{rate}, 1, {count}, {count}, {len(plan.biquads)}, "
        f"{len(bands)}, {plan.decimation}, {+plan.common_average}, {inputs}, "
        f"{array('phn_biquad', plan.biquads)}, {{0}}, {array('phn_band', bands)}}};\n{MAIN}"
    )


def build(compiler, source, folder):
    (folder / "main.c").write_text(source)
    sources = [folder / "main.c", *CSRC.glob("kernel/*.c")]
    output(compiler, "-O3", "-static", f"-I{CSRC}/include", *sources, "-o", folder / "frame")
    return folder / "frame"


def trace(binary, path):
    """The instructions between the two marks, with branch targets and calls made harmless."""
    listing = output("llvm-objdump", "-d", "--no-show-raw-insn", binary)
    code = {int(at, 16): text for at, text in re.findall(r"^ +(\w+):\s+(.*)$", listing, re.M)}
    mark = int(re.search(r"^(\w+) <mark>:", listing, re.M)[1], 16)
    one_by_one = (
        "-singlestep" if "-singlestep" in output("qemu-aarch64", "-h") else "-one-insn-per-tb"
    )
    log = binary.with_suffix(".log")
    output("qemu-aarch64", one_by_one, "-d", "exec,nochain", "-D", log, binary, path)
    executed = [int(at, 16) for at in re.findall(r"\[\w+/(\w+)/", log.read_text())]
    start = executed.index(mark)
    lines = (code[at] for at in executed[start + 1 : executed.index(mark, start + 1)])
    lines = (re.sub(r"0x\w+ <.*>", ".", line) for line in lines)
    return [re.sub(r"^blr?\s.*", "nop", line) for line in lines]


def cycles(instructions, core, folder):
    (folder / "trace.s").write_text("\n".join(instructions) + "\n")
    options = "-iterations=1", "-all-views=false", "-summary-view", f"-mcpu={core}"
    report = output("llvm-mca", "-mtriple=aarch64", *options, folder / "trace.s")
    return int(re.search(r"Total Cycles:\s+(\d+)", report)[1])


def main():
    cyton = Layout(Fraction(250), tuple(Channel(f"c{i}", 0.02) for i in range(8)))
    works = {
        "128 channels, 2 kHz": front_end(),
        "emg, 8 channels": (design(load_recipe("emg"), cyton, cyton.names, 60).plan, cyton),
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for work, (plan, layout) in works.items():
            source = program(plan, layout)
            ram = output("qemu-arm", build("arm-linux-gnueabihf-gcc", source, folder), "0")
            print(f"{work}: {ram} bytes of RAM on a 32-bit core")
            binary = build("aarch64-linux-gnu-gcc", source, folder)
            for label, path in PATHS.items():
                run = trace(binary, path)
                cores = (f"{c} {cycles(run, c, folder)}" for c in ("cortex-a53", "cortex-a72"))
                print(f"  {label:8} {len(run)} instructions; estimated cycles: {', '.join(cores)}")


if __name__ == "__main__":
    main()
