"""Every public name is promised for good, so adding one is a decision that shows here."""

import importlib
import inspect
import pkgutil
import re

import pytest

import manta
from specimens import specimens

IR = {
    "frames": "Frame WorldFrame PlanetFrame CraftFrame PartFrame ParentFrame FrameError",
    "types": "Scalar Vec3 Mat3 Quat",
    "math": "sin cos tan asin acos atan atan2 tanh exp log sqrt sign floor minimum maximum clip where interp",
    "manifold": "Manifold ScalarManifold R3Manifold SO3Manifold",
    "state_spec": "StateSpec StateSlot SlotSet POSE TWIST ALL",
    "wrench": "Wrench",
    "graph": "Graph",
}
PUBLIC = {
    "manta": """World Craft Sim EKF NoiseDriver SimulationError FilterError ModelWarning SlotSet POSE TWIST ALL Planet
        Coupling TargetNumpy LQR PID Controller RecurrenceBlock MonteCarlo BatchSim Trajectory Viewer Madgwick Mahony
        IMUIntegrator Fit Prior Window control couplings estimation fields fit frames ir manipulator montecarlo parts
        planets daveml trim vehicles logs
        TargetCpp realtime Event EventRecord""",
    "manta.checkpoint": "Checkpoint",
    "manta.control": "LQR PID ControlContext Controller RecurrenceBlock MultirotorController Trim trim",
    "manta.logs": "Log navigate read read_csv",
    "manta.daveml": "Model read",
    "manta.vehicles": "bluerov2 crazyflie cubesat hummingbird plane quadcopter remus100 rocket rover",
    "manta.couplings": "Coupling Tether Weld",
    "manta.craft": "Craft TickContext",
    "manta.estimation": """EKF UpdateResult measurement_component measurement_slot Madgwick Mahony IMUIntegrator
        observability observability_trajectory ObservabilityReport sigma_horizon SigmaHorizonReport resolve_sensor_set
        nees NEESReport""",
    "manta.estimation.consistency": "nees NEESReport",
    "manta.estimation.ekf": "EKF UpdateResult",
    "manta.estimation.observability": """observability observability_trajectory ObservabilityReport sigma_horizon
        SigmaHorizonReport resolve_sensor_set""",
    "manta.fields": """CollisionField Contact CurrentFlow DipoleMag Disturbance Field FluidField FluidState GravityField
        HalfSpace J2Gravity MagField OpticalField PointMassGravity SemanticEllipsoid Sphere StandardAtmosphere
        Heightfield Solid Surface StateUpdate UniformFluid UniformGravity UniformMag Wind Atmosphere Ephemeris
        HarmonicGravity JonswapWaves LightField MeasuredAtmosphere SeaWaves Sunlight ThirdBody TiltedDipole Turbulence
        Water WindProfile""",
    "manta.fit": "Fit FitResult Prior Score Window",
    "manta.frames": """HomTran SpatialVector Frame FrameContainer FrameDumpOptions FrameToFrame EdgeFrameToFrame
        PrescribedFrameToFrame ChainedFrameToFrame OrientedChainedFrameToFrame SpiceFrame SpiceFrameToFrame Button
        GraphServer from_sim""",
    "manta.gym": "Env VectorEnv",
    "manta.ir": " ".join([*IR, *IR.values(), "from_euler to_euler Table"]),
    **{f"manta.ir.{module}": names for module, names in IR.items()},
    "manta.ir.manifold": IR["manifold"] + " manifold_from_shortcut",
    "manta.manipulator": "SerialManipulator ManipulatorDynamics URDFToSerialManipulator",
    "manta.montecarlo": "BatchSim Estimate MonteCarlo MonteCarloResult Sensitivity load",
    "manta.parts": """DVL IMU ArticulatedJoint BBoxCamera Barometer CentroidCamera Collider CompositePart
        DeclarationHost DragSurface FieldSource GaussMarkovNoise GravitySource Input Lag LinearTrajectory
        MagneticSource Magnetometer Mass Naca00xx Noise OpticalSource Output Parameter Part PartUpdate PointBuoy
        PositionSensor PrismaticJoint ProcessNoise ProjectiveCamera RandomWalkNoise RevoluteJoint RootPart
        RotationalDrag State SynthesizedNoise TetherEndpoint Thruster TrajectoryEndpoint TrajectorySample WhiteNoise
        Switch Wrench hover AddedMass ContactPoint Motor SoftContact Wheel Aerodynamics Aerofoil AirData Airspeed
        AttitudeSensor Battery Cannonball ControlSurface Drag Encoder Fins FluidDamping GNSS Hull JetEngine LiquidEngine
        Magnetorquer NoseCone OpticalFlow Panel Parachute Propeller Rail Rangefinder ReactionWheel RocketDrag Rotor
        SolidMotor SunSensor Tank Transition static_margin DriftingLoad Sensor Spinner""",
    "manta.planets": "Earth Geodetic LocalState Moon Orbit Planet SeaWaves Site",
    "manta.realtime": """Loop Snapshot TimingReport Durations pace UdpLink PX4Link ArduPilotLink LinkTimeout
        BetaflightLink Servo""",
    "manta.sim": "Sim NoiseDriver",
    "manta.world": "World",
}  # What each class adds to the members of its public bases, the attributes of its instances included.
MEMBERS = {
    "TickContext": """R_craft_from_part acceleration angular_acceleration angular_velocity craft_mass dt field has_field
        of orientation planet planets position root t velocity""",
    "Checkpoint": "time",
    "ControlContext": "dt readings t",
    "Controller": "name rate update",
    "LQR": "A B K P closed_loop_eigs control dt input_names regulated retarget spec u_ref x_ref",
    "RecurrenceBlock": "inputs name outputs reset run spec state step time",
    "Coupling": "compute_wrenches_sym craft_a craft_b name part_a part_b",
    "Tether": "damping rest_length slack stiffness",
    "Craft": "add aggregate_inertials from_urdf initial_state link name parts root sample_noise total_mass",
    "DeclarationHost": """input_declarations noise_R noise_declarations output_declarations
        promotable_parameter_declarations state_declarations""",
    "GaussMarkovNoise": "frame sigma signal_manifold stationary tau",
    "Input": "default",
    "Noise": """contributes_state default density driver_input_name initial_sigma initial_state_entries is_active kind
        resolved_signal_manifold state_manifold synthesize""",
    "Output": "default period",
    "Parameter": "default frame lower manifold upper",
    "Lag": "target time_constant",
    "StateUpdate": "derivatives new_state switches",
    "Switch": "new_state value",
    "Event": "direction f terminal",
    "EventRecord": "count state time",
    "PartUpdate": "added_inertia contacts delays outputs rates valid wrench",
    "SoftContact": "damping grips mu offset stiffness surface traction traction_mu",
    "Surface": "acceleration depth normal velocity",
    "Solid": "surface_at_sym",
    "Heightfield": "origin",
    "Weld": "attached release release_when",
    "AddedMass": "matrix reference_density rotational spheroid translational",
    "ContactPoint": "damping_ratio mu radius time_constant",
    "Wheel": """brake damping_ratio drive mu radius rolling_resistance steering strut_damping strut_stiffness
        time_constant""",
    "Motor": "gear_ratio resistance rotor_inertia torque_constant voltage",
    "RandomWalkNoise": "frame sigma signal_manifold",
    "State": "default frame init manifold",
    "SynthesizedNoise": "signal_sym state_update",
    "WhiteNoise": "frame sigma signal_manifold",
    "EKF": """P Q align checkpoint input_names n_blocks observability predict readmitted rejected reset restore run
        sensors set_parameters sigma sigma_horizon spec state_dict step time update x""",
    "NEESReport": "anees by_slot consistent dof lower plot runs samples summary upper verdict",
    "ObservabilityReport": "basis observable plot rank sensors singular_values summary tangent_dim unobservable",
    "SigmaHorizonReport": "P_final dt horizon plot sensors sigma0 sigmaT sigmas summary times",
    "UpdateResult": "S accepted innovation nis",
    "CollisionField": "add_half_space add_sphere surfaces_at_sym",
    "Contact": "penetration surface_velocity zero",
    "CurrentFlow": "velocity",
    "DipoleMag": "eps moment position",
    "Disturbance": """contribute_at_sym felt_by_own_craft field_value_shape name ride_on source_context source_craft
        update""",
    "Field": "add disturbances value_at_sym value_shape",
    "FluidField": "add_uniform",
    "FluidState": "density pressure speed_of_sound temperature velocity zero",
    "GravityField": "add_point_mass add_uniform",
    "HalfSpace": "normal origin",
    "J2Gravity": "GM J2 eps eq_radius polar_axis position",
    "MagField": "add_dipole add_uniform",
    "OpticalField": "add_ellipsoid ellipsoids",
    "PointMassGravity": "GM eps position",
    "SemanticEllipsoid": "center inverse_shape_matrix label orientation semi_axes shape_matrix",
    "Sphere": "center radius",
    "StandardAtmosphere": "altitude",
    "UniformFluid": "density velocity",
    "UniformGravity": "g_vec",
    "UniformMag": "B_vec",
    "Wind": "gust gust_initial_sigma gust_sigma gust_stationary gust_tau mean",
    "Fit": "solve",
    "FitResult": """apply converged labels objective plot posterior_sigma prior_sigma score sigma summary trusted
        undetermined values weak_directions""",
    "Prior": "isotropic log lower mean per_flight sigma upper",
    "Score": "constant_velocity count error horizon summary",
    "Window": "dt flight from_log t0 u x0 z",
    "Button": "callback label",
    "FrameContainer": """create edge_frame_to_frames frames get_ancestor get_ephemeris_time is_ancestor_of lookup_frame
        root set_ephemeris_time show_frames_graph""",
    "FrameDumpOptions": "edge_ref_count edge_type healthy_status id ref_count type_string",
    "FrameToFrame": """create oframe oframe_deriv_rel_rates pframe pframe_observed_rel_sp_accel
        pframe_observed_rel_sp_vel rel_sp_accel rel_sp_vel rel_transform solve_sp_accel solve_sp_vel solve_transform
        subchain_orientation to_oframe_observed to_pframe_relative_sp_accel to_pframe_relative_sp_vel""",
    "GraphServer": "close url",
    "HomTran": "apply from_matrix inverse matrix q vec",
    "PrescribedFrameToFrame": "set_rel_sp_accel set_rel_sp_vel set_rel_transform",
    "SpatialVector": "v w",
    "SpiceFrame": "load_naif_kernel lookup_or_create",
    "SpiceFrameToFrame": "lookup_or_create",
    "frames.Frame": """container create dump_frame_tree edge frame_to_frame get_ancestor id is_ancestor_of name
        oriented_frame_to_frame""",
    "FrameError": "expected got op source",
    "Graph": "compile inputs jacobian name output outputs summary",
    "Manifold": """ambient_dim boxminus boxminus_num boxminus_sym boxplus boxplus_num boxplus_sym default_value ir_add
        ir_input ir_zero kind storage_shape tangent_dim""",
    "Mat3": "from_frame inv mx shape to_frame transpose",
    "Quat": "apply conjugate from_frame identity mx normalize shape to_frame to_rotmat vx vy vz w",
    "R3Manifold": "frame",
    "SO3Manifold": "from_frame to_frame",
    "Scalar": "coerce constant from_mx input mx shape",
    "SlotSet": "ALL ANGULAR_VELOCITY ORIENTATION POSE POSITION TWIST VELOCITY name value",
    "StateSlot": "ambient_dim ambient_offset manifold name tangent_dim tangent_offset",
    "StateSpec": """ambient_dim boxminus_num boxminus_sym boxplus_num boxplus_sym from_craft from_layout from_world pack
        pack_any slot slots subset tangent_dim to_nested unpack""",
    "Table": "axes beyond values",
    "Vec3": "cross dot frame mx norm normalize shape x y z",
    "Wrench": "force frame torque zero",
    "ManipulatorDynamics": """Glist Mlist_per_link forward_dynamics forward_dynamics_derivatives from_modern_robotics
        gravity_forces inverse_dynamics mass_matrix partial_derivative velocity_quadratic_forces""",
    "SerialManipulator": """B_list G_list M_list S_list b_list end_effector_pose end_effector_velocity
        forward_kinematics iterative_inverse_kinematics jacobian joint_limits joint_velocity omega_list r_list
        robust_inverse_kinematics threads""",
    "URDFToSerialManipulator": "dynamics end_effector_name joint_names link_names num_dofs serial_manipulator",
    "BatchSim": "diverged input_names n reading reset set_parameters set_x spec step step_n times x",
    "MonteCarlo": "replay run sensitivity",
    "MonteCarloResult": """complete end_time events final final_estimate history metrics nees percentile plot
        probability runs scatter seed status summary times to_pandas varied view""",
    "ArticulatedJoint": "armature axis damping dry_friction effort kd kp limits mode rate spring_rest spring_stiffness",
    "BBoxCamera": "bbox_sigma",
    "Barometer": """delay outage pressure pressure_noise pressure_noise_density pressure_noise_sigma pressure_offset
        rate""",
    "CentroidCamera": "pixel_sigma",
    "Collider": "damping friction stiffness",
    "CompositePart": "add children walk",
    "DVL": "delay outage rate velocity velocity_noise velocity_noise_density velocity_noise_sigma",
    "DragSurface": "directional_quadratic force_tensors isotropic_quadratic scale torque_tensors",
    "FieldSource": "contribute_at_sym felt_by_own_craft field_class",
    "GravitySource": "GM eps",
    "IMU": """accel accel_bias accel_bias_initial_sigma accel_bias_sigma accel_misalignment accel_noise
        accel_noise_density accel_noise_sigma accel_range accel_resolution accel_scale_error delay gyro gyro_bias
        gyro_bias_initial_sigma gyro_bias_sigma gyro_misalignment gyro_noise gyro_noise_density gyro_noise_sigma
        gyro_range gyro_resolution gyro_scale_error of_grade outage rate""",
    "LinearTrajectory": "angular_velocity orientation start velocity",
    "MagneticSource": "eps moment",
    "Magnetometer": "B B_noise B_noise_density B_noise_sigma delay hard_iron outage rate soft_iron",
    "Mass": "gravity_gradient mass moi products",
    "Naca00xx": "CD_0 CL_max area chord_axis induced_k normal_axis",
    "OpticalSource": "label semi_axes",
    "Part": """contributes_inertia contributes_weight mount_orientation name parent prepare_build
        register_disturbances requires_fields requires_planet transform update""",
    "PointBuoy": "volume",
    "PositionSensor": "delay outage position position_noise position_noise_density position_noise_sigma rate",
    "PrismaticJoint": "displacement force_cmd stall_force",
    "DriftingLoad": """force force_initial_sigma force_sigma force_stationary force_tau torque torque_initial_sigma
        torque_sigma torque_stationary torque_tau""",
    "ProcessNoise": """force_noise force_noise_density force_noise_sigma torque_noise torque_noise_density
        torque_noise_sigma""",
    "ProjectiveCamera": "cx cy delay fx fy height noise_sigma outage rate set_targets width",
    "RevoluteJoint": "angle stall_torque torque_cmd",
    "RotationalDrag": "linear quadratic",
    "Thruster": """command_rate force force_noise force_noise_sigma force_quad level reversible throttle time_constant
        torque torque_noise torque_noise_sigma torque_quad force_noise_density torque_noise_density""",
    "TrajectoryEndpoint": "kd_att kd_pos kp_att kp_pos mass pos_error trajectory",
    "TrajectorySample": "acceleration angular_velocity orientation position velocity",
    "Earth": """ATMOSPHERE_SCALE_HEIGHT DIPOLE J2 MU R_EQ SIDEREAL air_density atmosphere_scale_height dipole_moment
        from_geodetic geodetic gravity_mu include_j2 local planet_radius rotation_rate sea_level start surface_collision
        surface_smoothing water_density waves wgs84""",
    "Planet": """R_planet_from_world R_world_from_planet at_rest center ground_velocity name omega omega_vec_world
        planet_to_world position register_disturbances rotation_axis velocity world_to_planet""",
    "SeaWaves": "amplitude direction speed wavelength",
    "ArduPilotLink": "close home port set_rc",
    "BetaflightLink": "close port set_rc",
    "Durations": "max p50 p99 recent",
    "Loop": "command latest report run running start stop view",
    "PX4Link": "close port set_rc",
    "Servo": "high low name neutral pulses",
    "Snapshot": "estimate readings state time",
    "TimingReport": """compute dropped ended_by lateness malformed overruns plot rate received skipped steps summary
        trajectory""",
    "UdpLink": "close port",
    "Trajectory": """error estimate events innovations inputs keys log_likelihood nis plot readings readmitted rejected
        sigma skipped times to_pandas view""",
    "Log": "delays flights inputs mounts parameters readings reference site",
    "NoiseDriver": "reset run seed",
    "Sim": """attach_driver checkpoint crafts derivatives driver initial_state input_names linearize outputs reading
        readings reset restore run set_parameters spec state step step_n tick time x""",
    "Trim": "inputs state values world",
    "Model": "aerodynamics check engine inputs mass name outputs",
    "Ephemeris": "axes epoch moon sidereal_angle sun",
    "JonswapWaves": "components direction peak_period peakedness seed significant_height",
    "AirData": "airspeed alpha altitude beta density dynamic_pressure mach pressure rates velocity",
    "Orbit": """argument_of_periapsis eccentricity from_state gravity_mu inclination period raan semi_major_axis start
        true_anomaly""",
    "Geodetic": "alt lat_deg lon_deg",
    "LocalState": "alt lat_deg lon_deg orientation pitch roll velocity yaw",
    "MultirotorController": "acceptance agility heading integral leg max_speed max_tilt",
    "Sunlight": "flux shadow_radius",
    "ThirdBody": "GM",
    "Aerodynamics": "area axes chord induced_drag span stall_angle",
    "FluidDamping": """angular_linear angular_quadratic linear linear_matrix quadratic quadratic_matrix
        reference_density""",
    "Hull": "area box height pitch_moment roll_moment stations",
    "JetEngine": "power scale throttle time_constant",
    "LiquidEngine": """actual exit_area gimbal_limit gimbal_x gimbal_y jet_damping min_throttle specific_impulse tank
        throttle thrust time_constant""",
    "Parachute": "deploy drag_area fill_time height lag opens opens_at replaces stage",
    "Rail": "length stage travel",
    "ReactionWheel": "axis damping dry_friction inertia max_speed max_torque speed torque_cmd",
    "Turbulence": """fast fast_noise fast_noise_density fast_noise_sigma slow slow_noise slow_noise_density
        slow_noise_sigma wind_at_20ft""",
    "Water": "current density level smoothing wave_scale waves",
    "WindProfile": "offset scale",
    "Aerofoil": """CD_0 CD_90 Cm_0 area aspect_ratio chord chord_axis lift_efficiency normal_axis oswald stall_angle
        stall_width zero_lift_angle""",
    "Airspeed": """delay max_speed min_speed outage pressure pressure_noise pressure_noise_density pressure_noise_sigma
        rate speed speed_noise speed_noise_density speed_noise_sigma""",
    "AttitudeSensor": """delay orientation orientation_noise orientation_noise_density orientation_noise_sigma outage
        rate""",
    "Battery": """capacity_ah cell_voltage cells charge current current_noise current_noise_density current_noise_sigma
        delay idle_current outage rate resistance voltage voltage_noise voltage_noise_density voltage_noise_sigma""",
    "Cannonball": "area drag_coefficient reflectivity",
    "Drag": "area drag_coefficient scale",
    "Encoder": """delay joint max_speed outage position position_noise position_noise_density position_noise_sigma rate
        resolution velocity velocity_noise velocity_noise_density velocity_noise_sigma""",
    "Fins": "body_radius cant count root_chord span sweep tip_chord",
    "GNSS": """delay horizontal_sigma outage position position_drift position_drift_initial_sigma position_drift_sigma
        position_drift_stationary position_drift_tau position_noise position_noise_density position_noise_sigma rate
        velocity velocity_noise velocity_noise_density velocity_noise_sigma vertical_sigma""",
    "Magnetorquer": "dipole max_dipole",
    "NoseCone": "length radius shape",
    "Panel": "area diffuse drag_coefficient normal specular",
    "SolidMotor": """burn_time clock corner from_eng ignite ignition_delay lit mass moi nozzle_position nozzle_radius
        propellant_mass propellant_moi thrust_scale total_impulse""",
    "SunSensor": """delay direction direction_noise direction_noise_density direction_noise_sigma half_angle intensity
        intensity_noise intensity_noise_density intensity_noise_sigma outage rate""",
    "Tank": "capacity dry_mass empty_center empty_moi fill full_center full_moi wet",
    "Transition": "front_radius length rear_radius",
    "Atmosphere": "pressure_offset temperature_offset thermosphere",
    "HarmonicGravity": "GM degree radius",
    "TiltedDipole": "gauss",
    "ControlSurface": "command deflection flap_share follows gearing limit rate_limit time_constant",
    "OpticalFlow": "delay flow flow_noise flow_noise_density flow_noise_sigma max_flow max_range min_range outage rate",
    "Propeller": """axis battery command diameter efficiency fails_at max_speed motor_efficiency reversible
        rotor_inertia speed speed_cmd spin throttle thrust_coefficients time_constant torque_coefficients
        wake_factor""",
    "Rangefinder": "delay max_range min_range outage range range_noise range_noise_density range_noise_sigma rate",
    "RocketDrag": "burning_drag_coefficient radius",
    "Rotor": """axis battery command efficiency fails_at flapping inflow max_speed motor_efficiency radius
        reference_density reversible rotor_drag rotor_inertia speed speed_cmd spin throttle thrust_coefficient
        time_constant torque_coefficient translational_lift""",
    "Site": """alt axes date from_geodetic geodetic gravity lat_deg local lon_deg magnetic_field start start_at
        world""",
    "Estimate": "confidence high invalid low runs unknown value",
    "Sensitivity": "first_order metric plot total variance",
    "Env": "action_space observation_space",
    "VectorEnv": "action_space num_envs observation_space single_action_space single_observation_space",
    "Sensor": "delay outage rate report",
    "Spinner": """axis battery command efficiency fails_at max_speed motor_efficiency reversible rotor_inertia speed
        speed_cmd spin throttle time_constant""",
    "Viewer": "close notes url wait",
    "Moon": "MU R_EQ SIDEREAL from_geodetic geodetic local start",
    "World": """add_coupling add_craft add_field add_planet couplings crafts fields finalize get_field
        get_or_create_field integrator name planets""",
}


def test_the_public_modules_are_the_intended_ones():
    modules = [module.name for module in pkgutil.walk_packages(manta.__path__, "manta.") if "._" not in module.name]
    assert {"manta", *modules} == set(PUBLIC)


@pytest.mark.parametrize("name", PUBLIC)
def test_a_module_exports_the_intended_names(name):
    module = importlib.import_module(name)
    assert sorted(module.__all__) == sorted(PUBLIC[name].split())
    assert [each for each in module.__all__ if not hasattr(module, each)] == []


def label(kind):
    return "frames.Frame" if kind is manta.frames.Frame else kind.__name__


EXPORTS = [getattr(importlib.import_module(module), name) for module in PUBLIC for name in PUBLIC[module].split()]
CLASSES = {label(each): each for each in EXPORTS if isinstance(each, type)}
FRAME_TAGS = {name for name, kind in CLASSES.items() if issubclass(kind, manta.ir.Frame)}
ONLY_BASES = {"ArticulatedJoint", "EdgeFrameToFrame", "Manifold", "Noise", "RecurrenceBlock", "Spinner"}


@pytest.fixture(scope="module")
def made():
    with specimens() as instances:
        yield instances


def members(kind, instance):
    """The public ones, without Python's own and without the camelCase aliases of the frame tree."""
    names = set(dir(kind if instance is None else instance))
    names |= {name for base in kind.__mro__ for name in inspect.get_annotations(base)}
    names -= {name for base in kind.__mro__ if not base.__module__.startswith("manta") for name in dir(base)}
    aliases = {re.sub("_(.)", lambda found: found[1].upper(), name) for name in names if "_" in name}
    return {name for name in names - aliases if not name.startswith("_")}


def test_every_class_that_can_have_an_instance_is_tried_on_one(made):
    assert {name for name, kind in CLASSES.items() if kind not in made} == FRAME_TAGS | ONLY_BASES
    assert MEMBERS.keys() <= CLASSES.keys()


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_has_the_intended_members(name, made):
    kind = CLASSES[name]
    public_bases = [label(base) for base in kind.__mro__ if base in CLASSES.values()]
    assert members(kind, made.get(kind)) == {each for base in public_bases for each in MEMBERS.get(base, "").split()}


@pytest.mark.parametrize("name", sorted(CLASSES.keys() - FRAME_TAGS - ONLY_BASES))
def test_a_repr_names_the_class_and_fits_a_few_lines(name, made):
    text = repr(made[CLASSES[name]])
    assert CLASSES[name].__name__ in text
    assert "object at 0x" not in text
    assert len(text) < 1000


def test_every_class_function_method_and_property_has_a_docstring():
    described = {each.__name__: each for each in EXPORTS if inspect.isfunction(each)} | CLASSES
    for name, kind in CLASSES.items():
        found = ((f"{name}.{member}", getattr(kind, member, None)) for member in members(kind, None))
        described |= {key: each for key, each in found if inspect.isroutine(each) or isinstance(each, property)}
    # A dataclass without a docstring is given its signature as one.
    assert [name for name, each in described.items() if not each.__doc__ or each.__doc__.startswith(f"{name}(")] == []
