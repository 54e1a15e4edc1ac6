"""The numbers of the reference quadcopter, as its peers take them."""

import numpy as np

MASS, INERTIA, DT = 1.5, np.array([0.02, 0.02, 0.04]), 0.002
ROTORS = [((0.15, 0.15, 0), 0.02), ((-0.15, 0.15, 0), -0.02), ((-0.15, -0.15, 0), 0.02), ((0.15, -0.15, 0), -0.02)]
PROCESS_SIGMA = np.repeat([0.1, 0.01, 1e-4, 1e-3], 3)
SENSOR_SIGMA = {"imu.gyro": 0.005, "imu.accel": 0.05, "gps.position": 0.02, "mag.B": 1e-7}
X0 = np.array([0, 0, 5, 1, 0, 0, 0, 1, 0.5, 0.2, 0.1, 0.2, 0.3, 0, 0, 0, 0, 0, 0], float)
HOVER = np.full(4, MASS * 9.81 / 4)
