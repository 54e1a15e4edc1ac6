"""The reference quadcopter in MuJoCo: the same body, motors and sensors, but MuJoCo's own model of drag."""

import mujoco

from .quad import DT, HOVER, INERTIA, MASS, ROTORS, X0


def quad(density: float = 1.225) -> tuple[mujoco.MjModel, mujoco.MjData]:
    """The model, and its data at the reference state."""
    sites = "".join(f'<site name="t{k}" pos="{x} {y} {z}"/>' for k, ((x, y, z), _) in enumerate(ROTORS))
    motors = "".join(f'<motor site="t{k}" gear="0 0 1 0 0 {reaction}"/>' for k, (_, reaction) in enumerate(ROTORS))
    model = mujoco.MjModel.from_xml_string(f"""
        <mujoco>
          <option timestep="{DT}" integrator="RK4" density="{density}" magnetic="2e-5 0 -4e-5">
            <flag contact="disable" constraint="disable"/>
          </option>
          <worldbody><body>
            <freejoint/>
            <inertial pos="0 0 0" mass="{MASS}" diaginertia="{" ".join(map(str, INERTIA))}"/>
            <site name="imu"/>{sites}
          </body></worldbody>
          <actuator>{motors}</actuator>
          <sensor>
            <gyro site="imu"/><accelerometer site="imu"/>
            <framepos objtype="site" objname="imu"/><magnetometer site="imu"/>
          </sensor>
        </mujoco>""")
    data = mujoco.MjData(model)
    restart(data)
    return model, data


def restart(data: mujoco.MjData) -> None:
    data.qpos, data.qvel, data.ctrl = X0[:7], X0[7:13], HOVER
