"""A compile worker that runs on x86-64 and writes kernels for ARM, since numba is too slow under qemu."""

import sys
from types import SimpleNamespace

import llvmlite.binding as llvm

from lievc.jit import cache, compiler, lower_vectors, workers

TRIPLE = "aarch64-unknown-linux-gnu"
PROCESSOR = sys.argv[1]


def arm_machine() -> llvm.TargetMachine:
    return llvm.Target.from_triple(TRIPLE).create_target_machine(cpu=PROCESSOR, opt=3, jit=True)


class ForArm:
    """llvmlite as the compiler sees it. numba itself goes on making modules for this machine."""

    def __getattr__(self, name: str) -> object:
        return getattr(llvm, name)

    def parse_assembly(self, text: str) -> llvm.ModuleRef:
        module = llvm.parse_assembly(text)
        module.triple, module.data_layout = TRIPLE, str(arm_machine().target_data)
        return module


llvm.initialize_all_targets()
llvm.initialize_all_asmprinters()
cache.processor = lower_vectors.processor = lambda: (PROCESSOR, "")
compiler.target_machine, compiler.llvm = arm_machine, ForArm()
lower_vectors.platform = SimpleNamespace(machine=lambda: "aarch64")
workers.work()
