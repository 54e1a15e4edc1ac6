"""An exported filter runs on an emulated Cortex-M7, and gives the estimate that it gives here."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benches.workloads import quad_world
from exported import STRICT, shell
from manta import EKF, Sim, TargetCpp

TOOLS = ("arm-none-eabi-g++", "qemu-system-arm")
PROCESSOR = ("-mcpu=cortex-m7", "-mthumb", "-mfpu=fpv5-d16", "-mfloat-abi=hard")
# The files are the host's, through semihosting. The processor starts with its floating-point unit off.
FIRMWARE = """
#include <stdio.h>
#include "world_ekf.hpp"
extern "C" void _start();
static void reset() {
    *reinterpret_cast<volatile unsigned *>(0xE000ED88) |= 0xFu << 20;
    __asm__ volatile("dsb; isb");
    _start();
}
__attribute__((section(".vectors"), used))
static struct { unsigned stack; void (*entry)(); } vectors{0x20400000, reset};

int main() {
    manta_gen::world_ekf ekf;
    manta_gen::world_ekf::Outputs z;
    FILE *readings = fopen("readings", "rb"), *estimate = fopen("estimate", "wb");
    while (fread(static_cast<void *>(&z), sizeof z, 1, readings)) {
        if (!(ekf.update_quad_imu_gyro(z.quad_imu_gyro) && ekf.update_quad_imu_accel(z.quad_imu_accel)
            && ekf.update_quad_gps_position(z.quad_gps_position) && ekf.update_quad_mag_B(z.quad_mag_B)
            && ekf.predict(0.002))) return 1;
    }
    const auto covariance = ekf.covariance();
    fwrite(&ekf.state, sizeof ekf.state, 1, estimate);
    fwrite(&covariance, sizeof covariance, 1, estimate);
    return fclose(estimate);
}
"""


@pytest.mark.long
@pytest.mark.skipif(not all(map(shutil.which, TOOLS)), reason=f"it needs {' and '.join(TOOLS)}")
def test_the_quadcopter_s_filter_on_a_cortex_m7(tmp_path):
    sim, ekf, readings = Sim(quad_world(), seed=1), EKF(quad_world()), []
    TargetCpp(ekf, tmp_path)
    for _ in range(500):
        sim.step(0.002)
        ekf.step(0.002, sim.readings())
        readings += sim.readings().values()
    np.concatenate(readings).tofile(tmp_path / "readings")
    (tmp_path / "main.cpp").write_text(FIRMWARE)

    shell(tmp_path, "arm-none-eabi-gcc", *PROCESSOR, *STRICT, "-std=c99", "-c", "world_ekf_kernels.c")
    shell(tmp_path, "arm-none-eabi-g++", *PROCESSOR, *STRICT, "-std=c++17", "-fno-exceptions", "-c", "main.cpp")
    link = ("--specs=rdimon.specs", "-Wl,--section-start=.vectors=0", "main.o", "world_ekf_kernels.o", "-lm")
    shell(tmp_path, "arm-none-eabi-gcc", *PROCESSOR, *link, "-o", "firmware")
    board = ("-machine", "mps2-an500", "-display", "none", "-nic", "none", "-semihosting")
    shell(tmp_path, "qemu-system-arm", *board, "-kernel", "firmware")
    assert_allclose(np.fromfile(tmp_path / "estimate"), np.concatenate([ekf.x, ekf.P.ravel()]), rtol=0, atol=1e-10)
