"""The ten-digit `dsp` model's sizes and instructions on a Cortex-M.

Needs arm-none-eabi-gcc, and the emulator from `pip install unicorn`.
"""

import subprocess
from collections import Counter

import timing
import unicorn
from common import WORK, corpus, table, trained

from asrkit.corpus.audio import read_samples

FOLDER, RAM, RETURN = WORK / "cortex-m", 0x2000_0000, 0x7_0000
MAIN = """#include "asr.h"
static asr_state state;
static void on_word(void *context, unsigned word, uint32_t frame)
{
    *(const char **)context = asr_words[word];
}
const char *run(const int16_t *samples, size_t count)
{
    const char *heard = "";
    asr_listener listener = {on_word, NULL, NULL, &heard};
    asr_init(&state, &listener);
    asr_push(&state, samples, count);
    asr_finish(&state);
    return heard;
}
"""


def tool(name: str, *arguments: object) -> str:
    return subprocess.check_output(
        [f"arm-none-eabi-{name}", *map(str, arguments)], cwd=FOLDER, text=True
    )


def measured(cpu: str) -> list[object]:
    flags = [
        "-std=c99",
        "-Os",
        f"-mcpu={cpu}",
        "-mthumb",
        "-nostartfiles",
        "-fdata-sections",
        "-ffunction-sections",
    ]
    tool(
        "gcc",
        *flags,
        f"-Wl,--gc-sections,-e,run,-Ttext=0,-Tdata={RAM:#x}",
        "main.c",
        *FOLDER.glob("asr*.c"),
        "-o",
        "image",
    )
    tool("objcopy", "-O", "binary", "-j", ".text", "-j", ".rodata", "image", "flash")
    flash, data, zeroed = map(int, tool("size", "image").split()[6:9])
    entry = next(
        int(line[:8], 16) for line in tool("nm", "image").splitlines() if line.endswith(" run")
    )

    utterance = corpus("fsdd", "test")[0]
    samples, top = read_samples(utterance, 8000, []).astype("<i2"), RAM + 0x2_0000
    chip, arm = (
        unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS),
        unicorn.arm_const,
    )
    chip.mem_map(0, 0x8_0000)
    chip.mem_map(RAM, top - RAM)
    chip.mem_write(0, (FOLDER / "flash").read_bytes())
    chip.mem_write(RAM + 0x8000, samples.tobytes())
    chip.mem_write(top - 0x1000, b"\xa5" * 0x1000)  # what stays of this, the stack never reached
    registers = {
        arm.UC_ARM_REG_R0: RAM + 0x8000,
        arm.UC_ARM_REG_R1: len(samples),
        arm.UC_ARM_REG_SP: top,
        arm.UC_ARM_REG_LR: RETURN | 1,
    }
    for register, value in registers.items():
        chip.reg_write(register, value)
    executed = Counter()
    chip.hook_add(unicorn.UC_HOOK_CODE, lambda *_: executed.update(("instructions",)))
    chip.emu_start(entry | 1, RETURN)
    heard = chip.mem_read(chip.reg_read(arm.UC_ARM_REG_R0), 16).split(b"\0")[0].decode()
    assert heard == utterance.text, heard
    stack = len(chip.mem_read(top - 0x1000, 0x1000).lstrip(b"\xa5"))
    return [
        cpu,
        flash + data,
        data + zeroed,
        stack,
        executed["instructions"] // (len(samples) // 80 - 1),
    ]


trained("dsp-fsdd", corpus("fsdd", "train"), config="dsp")
timing.asrkit("export", WORK / "models/dsp-fsdd.model", "--format", "c", "-o", FOLDER)
(FOLDER / "main.c").write_text(MAIN)
table(
    "Bytes, with -Os",
    ["core", "flash", "state", "stack", "instructions a frame"],
    map(measured, ("cortex-m0", "cortex-m4")),
)
