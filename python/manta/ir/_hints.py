"""What to write in place of the members that other libraries' vectors and rotations have."""

_TO_EULER = "roll, pitch, yaw = manta.ir.to_euler(q)"
_BY_TYPE = {
    "Vec3": {
        "length magnitude mag": "v.norm()",
        "normalized unit": "v.normalize()",
        "norm_squared squared_norm": "v.dot(v)",
        "T reshape flatten sum": "v.mx, which is a 3×1 NumPy array",
        "rotate rotated to to_frame in_frame": "q.apply(v), or q.conjugate().apply(v) for the other way",
    },
    "Mat3": {"T": "m.transpose()", "inverse": "m.inv(), or m.transpose() for a rotation", "apply dot": "m @ v"},
    "Quat": {
        "roll pitch yaw heading euler euler_angles rpy as_euler to_euler to_rpy": _TO_EULER,
        "inv inverse conj T transpose": "q.conjugate()",
        "rotate rotate_vector": "q.apply(v)",
        "matrix R as_matrix to_matrix rotation_matrix": "q.to_rotmat()",
        "x y z": "q.vx, q.vy and q.vz",
        "normalized": "q.normalize()",
        "log as_rotvec to_rotvec": "SO3Manifold().boxminus(q, reference)",
    },
}


def no_attribute(kind: type, name: str) -> AttributeError:
    """The error for a member that values of the class `kind` lack."""
    missing = f"a {kind.__name__} has no attribute {name!r}"
    if name.startswith("_"):
        return AttributeError(missing)
    for tried, instead in _BY_TYPE.get(kind.__name__, {}).items():
        if name in tried.split():
            return AttributeError(f"{missing}; write {instead}")
    return AttributeError(f"{missing}; it has {', '.join(each for each in dir(kind) if not each.startswith('_'))}")


def no_constructor(name: str) -> AttributeError:
    """The error for a way of making values that there is not."""
    is_euler = name in ("from_euler", "from_rpy", "from_yaw", "from_heading")
    instead = "Quat[A, B](manta.ir.from_euler(roll, pitch, yaw))" if is_euler else "Vec3[F](x, y, z) or its like"
    return AttributeError(f"there is no constructor {name!r}; write {instead}")
