"""The header-only C++17 class over an export's kernels. It adds names and storage, and no arithmetic."""

from textwrap import dedent, indent

from .description import Export, Member, Struct

_SUPPORT = """\
#ifndef MANTA_SUPPORT_2
#define MANTA_SUPPORT_2
namespace manta_support_2 {

/// A struct of N doubles as the array that a kernel takes or gives.
template <std::size_t N> struct Flat {
    double at[N ? N : 1] = {};
    Flat() = default;
    Flat(double first, double second) : at{first, second} {}
    template <class Struct> explicit Flat(const Struct &from) {
        static_assert(N == 0 || sizeof from == sizeof at, "the struct must hold its numbers end to end");
        std::memcpy(at, &from, N * sizeof(double));
    }
    bool is_finite() const {
        for (const double number : at) {
            if (!std::isfinite(number)) return false;
        }
        return true;
    }
    template <class Struct> Struct as() const {
        Struct to;
        std::memcpy(static_cast<void *>(&to), at, N * sizeof(double));
        return to;
    }
};

}  // namespace manta_support_2
#endif
"""

_CLOCK = """\
/// The clock, in seconds.
double time() const { return clock_.at[0]; }
void set_time(double t) { clock_ = {t, 0.0}; }
"""

OWN_NAMES = """
    State Inputs Outputs Parameters Fresh Flat state inputs outputs parameters fresh time set_time reset step predict
    control covariance tangent_size clock_ latches_ memory_ dt_ manta_support_2
"""
"""What a class cannot be called, since it has or uses something of that name."""


def header(export: Export, prefix: str, kernels: str, namespace: str, name: str) -> str:
    """The class `name`, over the functions that start with `prefix` and are declared in the file `kernels`."""
    purpose, write = _CLASSES[export.kind]
    structs = export.structs if export.kind in ("sim", "ekf") else export.structs[: 2 if export.kind == "lqr" else 3]
    public, private = write(export, prefix, name)
    flat = "template <std::size_t N> using Flat = manta_support_2::Flat<N>;\n"
    guard = f"{prefix.upper()}_HPP"
    return f"""\
#ifndef {guard}
#define {guard}

#include <array>
#include <cmath>
#include <cstddef>
#include <cstring>

#include "{kernels}"

{_SUPPORT}
namespace {namespace} {{

/// {purpose}
class {name} {{
public:
{indent("".join(map(_struct, structs)) + public, "    ")}
private:
{indent(flat + private, "    ")}}};

}}  // namespace {namespace}

#endif
"""


def _type(member: Member) -> str:
    return "double" if len(member.initial) == 1 else f"std::array<double, {len(member.initial)}>"


def _struct(struct: Struct) -> str:
    members = (f"    {_type(each)} {each.name}{{{', '.join(map(repr, each.initial))}}};\n" for each in struct.members)
    return f"struct {struct.name} {{\n{''.join(members)}}};\n\n"


def _timekeeping(export: Export, name: str) -> tuple[str, str]:
    """The public and the private members of any class that has a clock."""
    reset = f"\n/// Goes back to how it was exported.\nvoid reset() {{ *this = {name}(); }}\n\n"
    return reset + _CLOCK, f"Flat<2> clock_{{{export.time!r}, 0.0}};\n"


def _simulator(export: Export, prefix: str, name: str) -> tuple[str, str]:
    state, inputs, outputs, parameters = (struct.size for struct in export.structs)
    flags = "".join(f"    bool {member.name} = false;\n" for member in export.outputs.members)
    publishing = "".join(
        f"    fresh.{member.name} = flags.at[{index}] != 0.0;\n" for index, member in enumerate(export.outputs.members)
    )
    memory = len(export.memory)
    public = f"""\
/// Which outputs the last step newly published, and are valid.
struct Fresh {{
{flags}}};

State state;
Inputs inputs;
Parameters parameters;
/// The latest published readings. They describe the state before their step.
Outputs outputs;
Fresh fresh;

{name}() {{ {prefix}_initial_memory(memory_.at); }}

/// Advances by dt seconds with the inputs u, which persist. If it returns false, nothing has changed.
bool step(double dt, const Inputs &u) {{
    Flat<{state}> next;
    Flat<{outputs}> readings;
    Flat<{len(export.outputs.members)}> flags;
    Flat<{memory}> memory;
    Flat<2> clock;
    if (!{prefix}_advance(Flat<{state}>(state).at, Flat<{inputs}>(u).at, Flat<{parameters}>(parameters).at, memory_.at,
            clock_.at, dt, next.at, readings.at, flags.at, memory.at, clock.at)) return false;
    state = next.as<State>(), inputs = u, outputs = readings.as<Outputs>(), memory_ = memory, clock_ = clock;
{publishing}    return true;
}}
bool step(double dt) {{ return step(dt, inputs); }}
"""
    clock = _timekeeping(export, name)
    return public + clock[0], f"Flat<{memory}> memory_;\n" + clock[1]


def _filter(export: Export, prefix: str, name: str) -> tuple[str, str]:
    state, inputs, _, parameters = (struct.size for struct in export.structs)
    memory, latches, tangent = len(export.memory), len(export.latches), export.tangent_size
    first_latches = f" {prefix}_initial_latches(latches_.at);" if latches else ""

    def call(kernel: str, rest: str) -> str:
        return f"""\
    if (!Flat<{inputs}>(u).is_finite()) return false;
    Flat<2> clock;
    Flat<{latches}> latches;
    {prefix}_keep_time(clock_.at, latches_.at, Flat<{inputs}>(u).at, {rest.partition(",")[0]}, clock.at, latches.at);
    Flat<{state}> next;
    Flat<{memory}> memory;
    if (!{prefix}_{kernel}(Flat<{state}>(state).at, memory_.at, latches.at,
            Flat<{parameters}>(parameters).at, time(), {rest}, next.at, memory.at)) return false;
    state = next.as<State>(), memory_ = memory, inputs = u;"""

    public = f"""\
static constexpr std::size_t tangent_size = {tangent};

/// The estimate.
State state;
Inputs inputs;
Parameters parameters;

{name}() {{ {prefix}_initial_memory(memory_.at);{first_latches} }}

/// Advances by dt seconds with the inputs u, which persist. If it returns false, nothing has changed.
bool predict(double dt, const Inputs &u) {{
{call("predict", "dt")}
    clock_ = clock, latches_ = latches, dt_ = dt;
    return true;
}}
bool predict(double dt) {{ return predict(dt, inputs); }}
"""
    for member in export.outputs.members:
        method, reading = f"update_{member.name}", f"const {_type(member)} &z"
        public += f"""
/// Fuses a reading of the present, at which the inputs are u. If it returns false, nothing has changed.
bool {method}({reading}, const Inputs &u) {{
{call(method, "dt_, &z" if len(member.initial) == 1 else "dt_, z.data()")}
    return true;
}}
bool {method}({reading}) {{ return {method}(z, inputs); }}
"""
    public += f"""
/// The covariance of the estimate's error, row by row. An orientation's error is in radians and world axes.
std::array<double, {tangent**2}> covariance() const {{
    std::array<double, {tangent**2}> entries;
    {prefix}_covariance(memory_.at, entries.data());
    return entries;
}}
"""
    clock = _timekeeping(export, name)
    private = f"Flat<{memory}> memory_;\nFlat<{latches}> latches_;\ndouble dt_ = {export.dt!r};\n"
    return public + clock[0], private + clock[1]


def _regulator(export: Export, prefix: str, name: str) -> tuple[str, str]:
    public = f"""\
        /// What a regulator gives is the inputs of its world.
        using Outputs = Inputs;

        /// The commands for x. A State starts out as the reference.
        Inputs control(const State &x) const {{
            Flat<{export.inputs.size}> u;
            {prefix}_control(Flat<{export.state.size}>(x).at, u.at);
            return u.as<Inputs>();
        }}
    """
    return dedent(public), ""


def _block(export: Export, prefix: str, name: str) -> tuple[str, str]:
    public = f"""\
        State state;
        /// What the last step gave.
        Outputs outputs;

        /// Takes in the sample u, which lasts dt seconds. If it returns false, nothing has changed.
        bool step(double dt, const Inputs &u) {{
            Flat<{export.state.size}> next;
            Flat<{export.outputs.size}> given;
            if (!{prefix}_step(Flat<{export.state.size}>(state).at, Flat<{export.inputs.size}>(u).at, time(), dt,
                    next.at, given.at)) return false;
            state = next.as<State>(), outputs = given.as<Outputs>();
            {prefix}_keep_time(Flat<2>(clock_).at, nullptr, nullptr, dt, clock_.at, nullptr);
            return true;
        }}
    """
    clock = _timekeeping(export, name)
    return dedent(public) + clock[0], clock[1]


_CLASSES = {
    "sim": ("A simulator without noise.", _simulator),
    "ekf": ("An error-state extended Kalman filter. Outputs has a member for each sensor that it fuses.", _filter),
    "lqr": ("A linear-quadratic regulator.", _regulator),
    "block": ("A small function with memory.", _block),
}
