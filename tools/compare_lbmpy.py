"""Times lbmpy's fluid-only kernel and siltflow's coupled ten Cate case by turns.

Both get the same grid and threads. lbmpy runs D3Q19 TRT in f32, in place, vectorised, with no
boundary handling. It needs `pip install lbmpy==1.4.1 py-cpuinfo` and a C compiler with OpenMP.

    python tools/compare_lbmpy.py target/release/siltflow
"""

import argparse
import json
import os
import subprocess
import time
from collections.abc import Callable
from statistics import median

import pystencils
from lbmpy import LBMConfig, LBMOptimisation, LBStencil, Method, Stencil, create_lb_function
from lbmpy.advanced_streaming import Timestep
from pystencils.backends.simd_instruction_sets import get_supported_instruction_sets

CELLS = (135, 135, 216)


def lbmpy_steps(pattern: str, threads: int) -> Callable[[], None]:
    """Returns a function that does an even and an odd step."""
    data = pystencils.create_data_handling(CELLS, default_layout="fzyx")
    field = data.add_array("populations", values_per_cell=19, dtype="float32", alignment=True)
    data.fill(field.name, 0.0, ghost_layers=True)
    instruction_sets = get_supported_instruction_sets()
    if not instruction_sets:
        raise SystemExit("lbmpy cannot tell which vector instructions this CPU has; run `pip install py-cpuinfo`")
    vectors = {"instruction_set": instruction_sets[-1], "assume_inner_stride_one": True}
    config = pystencils.CreateKernelConfig(
        data_type="float32", default_number_float="float32", cpu_openmp=threads, cpu_vectorize_info=vectors
    )
    kernels = [
        create_lb_function(
            lbm_config=LBMConfig(
                stencil=LBStencil(Stencil.D3Q19),
                method=Method.TRT,
                relaxation_rate=1.85,
                streaming_pattern=pattern,
                timestep=timestep,
            ),
            lbm_optimisation=LBMOptimisation(symbolic_field=field, cse_global=True),
            config=config,
        )
        for timestep in (Timestep.EVEN, Timestep.ODD)
    ]

    def steps() -> None:
        for kernel in kernels:
            data.run_kernel(kernel)

    steps()
    return steps


def time_lbmpy(steps: Callable[[], None], seconds: float) -> float:
    start, count = time.perf_counter(), 0
    while time.perf_counter() - start < seconds:
        steps()
        count += 2
    return count * CELLS[0] * CELLS[1] * CELLS[2] / (time.perf_counter() - start) / 1e6


def time_siltflow(program: str, storage: str, threads: int, seconds: float) -> float:
    options = (
        f"--json --backend cpu --repeats 1 --threads {threads} --seconds {seconds} --set numerics.storage={storage}"
    )
    report = subprocess.run([program, "bench", "ten_cate", *options.split()], check=True, capture_output=True)
    return float(json.loads(report.stdout)["scenes"][0]["mlups"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program")
    parser.add_argument("--threads", type=int, default=os.cpu_count())
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--seconds", type=float, default=0.7)
    arguments = parser.parse_args()
    peers = [lbmpy_steps(pattern, arguments.threads) for pattern in ("aa", "esopull")]
    rounds = []
    for _ in range(arguments.repeats):
        # lbmpy is credited with the faster of its two in-place patterns.
        peer = max(time_lbmpy(steps, arguments.seconds) for steps in peers)
        ours = [time_siltflow(arguments.program, kind, arguments.threads, arguments.seconds) for kind in ("f32", "f16")]
        rounds.append([peer, *ours])
    for index, name in enumerate(["lbmpy, fluid only, f32", "siltflow, coupled, f32", "siltflow, coupled, f16"]):
        speed, ratio = median(row[index] for row in rounds), median(row[index] / row[0] for row in rounds)
        print(f"{name:<26}{speed:7.0f} MLUPS {ratio:6.2f} times lbmpy")


if __name__ == "__main__":
    main()
