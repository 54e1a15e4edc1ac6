"""The reference quadcopter and its filter, written out by hand in CasADi.

State: position, orientation (wxyz), velocity, body rate, gyro bias, accelerometer bias.
Noise: force, torque, gyro-bias driver, accelerometer-bias driver.
"""

import ctypes
import subprocess
import tempfile
from pathlib import Path

import casadi as ca
import numpy as np

from .quad import DT, HOVER, INERTIA, MASS, PROCESS_SIGMA, ROTORS, SENSOR_SIGMA, X0


def multiply(a, b):
    return ca.vertcat(a[0] * b[0] - ca.dot(a[1:], b[1:]), a[0] * b[1:] + b[0] * a[1:] + ca.cross(a[1:], b[1:]))


def rotation(q):
    cross = ca.skew(q[1:])
    return ca.DM.eye(3) + 2 * q[0] * cross + 2 * cross @ cross


def exp(v):
    angle = ca.sqrt(ca.dot(v, v) + 1e-30)
    return ca.vertcat(ca.cos(angle / 2), v * ca.sin(angle / 2) / angle)


def plus(x, delta, turn=exp):
    return ca.vertcat(x[:3] + delta[:3], multiply(turn(delta[3:6]), x[3:7]), x[7:] + delta[6:])


def small_difference(a, b):
    """a ⊟ b to first order, which is all that a Jacobian at a = b needs."""
    turn = multiply(a[3:7], ca.vertcat(b[3], -b[4:7]))
    return ca.vertcat(a[:3] - b[:3], 2 * turn[1:], a[7:] - b[7:])


def body_load(x, u, noise):
    airflow = rotation(x[3:7]).T @ x[7:10]
    force, torque = -0.5 * 1.225 * 0.05 * airflow * ca.fabs(airflow) + noise[:3], noise[3:6]
    for i, (arm, reaction) in enumerate(ROTORS):
        thrust = ca.vertcat(0, 0, u[i])
        force, torque = force + thrust, torque + ca.cross(ca.DM(arm), thrust) + reaction * thrust
    return force, torque


def rates(x, u, noise):
    q, spin = x[3:7], x[10:13]
    force, torque = body_load(x, u, noise)
    acceleration = rotation(q) @ force / MASS + ca.DM([0, 0, -9.81])
    spin_up = (torque - ca.cross(spin, INERTIA * spin)) / INERTIA
    return ca.vertcat(x[7:10], multiply(q, ca.vertcat(0, spin)) / 2, acceleration, spin_up)


def advance(x, u, noise, dt, integrator):
    body = x[:13]
    k1 = rates(body, u, noise)
    if integrator == "euler":
        twist = body[7:] + dt * k1[7:]
        body = ca.vertcat(body[:3] + dt * twist[:3], multiply(body[3:7], exp(dt * twist[3:])), twist)
    else:
        k2 = rates(body + dt / 2 * k1, u, noise)
        k3 = rates(body + dt / 2 * k2, u, noise)
        body = body + dt / 6 * (k1 + 2 * k2 + 2 * k3 + rates(body + dt * k3, u, noise))
    return ca.vertcat(body[:3], body[3:7] / ca.norm_2(body[3:7]), body[7:], x[13:] + ca.sqrt(dt) * noise[6:])


def readings(x, u, noise):
    force, _ = body_load(x, u, noise)
    return [x[10:13] + x[13:16], force / MASS + x[16:19], x[:3], rotation(x[3:7]).T @ ca.DM([2e-5, 0, -4e-5])]


def symmetric(matrix):
    return ca.triu2symm(ca.triu(matrix))


def step_function(integrator):
    """(x, u, dt) -> (next x, the 12 readings at the start of the step), without noise."""
    x, u, dt, quiet = ca.SX.sym("x", 19), ca.SX.sym("u", 4), ca.SX.sym("dt"), ca.DM.zeros(12)
    results = [advance(x, u, quiet, dt, integrator), ca.vertcat(*readings(x, u, quiet))]
    return ca.Function("step", [x, u, dt], results, {"cse": True})


def cycle_function(integrator):
    """(x, P, u, dt, 12 readings) -> (x, P) after four Joseph updates and one prediction.

    The accelerometer sees the force noise, so that noise is carried as three more error states.
    """
    x, u, dt, force = ca.SX.sym("x", 19), ca.SX.sym("u", 4), ca.SX.sym("dt"), ca.SX.sym("force", 3)
    error, rest = ca.SX.sym("error", 21), ca.SX.sym("rest", 9)
    moved = plus(x, error[:18], turn=lambda v: ca.vertcat(1, v / 2))
    noise, mean_noise = ca.vertcat(force + error[18:], rest), ca.vertcat(force, ca.DM.zeros(9))

    def linearised(value, expression, *wrt):
        slopes = [ca.substitute(ca.jacobian(expression, w), ca.vertcat(error, rest), ca.DM.zeros(30)) for w in wrt]
        return ca.Function("f", [x, force, u, dt], [value, *slopes], {"cse": True})

    sensors = [
        linearised(h, g, error) for h, g in zip(readings(x, u, mean_noise), readings(moved, u, noise), strict=True)
    ]
    following = advance(x, u, mean_noise, dt, integrator)
    motion = linearised(following, small_difference(advance(moved, u, noise, dt, integrator), following), error, rest)

    prior, z = ca.SX.sym("P", 18, 18), ca.SX.sym("z", 12)
    mean, gust, P = x, ca.SX.zeros(3), ca.diagcat(symmetric(prior), PROCESS_SIGMA[0] ** 2 * ca.DM.eye(3))
    for i, (sensor, sigma) in enumerate(zip(sensors, SENSOR_SIGMA.values(), strict=True)):
        h, H = sensor(mean, gust, u, dt)
        PHt = P @ H.T
        K = PHt @ ca.inv(H @ PHt + sigma**2 * ca.DM.eye(3))
        shrunk = P - K @ PHt.T
        P = symmetric(shrunk + (sigma**2 * K - shrunk @ H.T) @ K.T)
        correction = K @ (z[3 * i : 3 * i + 3] - h)
        mean, gust = plus(mean, correction[:18]), gust + correction[18:]
    mean, F, L = motion(mean, gust, u, dt)
    P = symmetric(F @ P @ F.T + L @ ca.diag(PROCESS_SIGMA[3:] ** 2) @ L.T)
    return ca.Function("cycle", [x, prior, u, dt, z], [mean, ca.densify(P)], {"cse": True})


LOOP = """
void repeat(const double **inputs, double **outputs, long count) {
    while (count--) { %s(inputs, outputs, 0, 0, 0); __asm__ volatile("" ::: "memory"); }
}
"""


def compiled(function):
    """Compile `function` with gcc; the result runs it `count` times in a C loop on the given inputs."""
    with tempfile.TemporaryDirectory() as folder:
        generator = ca.CodeGenerator("peer")
        generator.add(function)
        source, library = Path(folder, "peer.c"), Path(folder, "peer.so")
        source.write_text(generator.dump() + LOOP % function.name())
        flags = ["-O2", "-march=native", "-fno-math-errno", "-fno-semantic-interposition", "-shared", "-fPIC"]
        subprocess.run(["gcc", *flags, source, "-o", library, "-lm"], check=True)
        repeat = ctypes.CDLL(str(library)).repeat

    def run(count, *inputs):
        inputs = [np.ascontiguousarray(value, float).ravel() for value in inputs]
        outputs = [np.empty(function.nnz_out(i)) for i in range(function.n_out())]
        pointers = [(ctypes.c_void_p * len(arrays))(*(a.ctypes.data for a in arrays)) for arrays in (inputs, outputs)]
        repeat(*pointers, ctypes.c_long(count))
        return outputs

    return run


def cycle_inputs():
    """A dense covariance and slightly wrong readings, so that no shortcut through zeros applies."""
    z = step_function("euler")(X0, HOVER, DT)[1].full().ravel()
    return X0, 0.01 * np.eye(18) + 1e-4, HOVER, DT, z + np.repeat(list(SENSOR_SIGMA.values()), 3)
