//! How the values that a peer sends become inputs of the model.

/// What one channel of a peer commands.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Command {
    /// From 0 to 1 for a motor, and from −1 to 1 for a servo.
    Level(f64),
    /// The width of a pulse in µs. An output that is switched off has a width of zero.
    Pulse(u16),
}

impl Command {
    /// A level that is held between `least` and 1. An infinity is damage, and must not pass for full throttle.
    pub fn limited(level: f32, least: f32) -> Self {
        Self::Level(if level.is_finite() { level.clamp(least, 1.0).into() } else { f64::NAN })
    }
}

/// A number of an input that a channel drives. Unless it is a servo, the level c gives `low + c·(high − low)`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Channel {
    /// Its place among the model's inputs.
    pub place: usize,
    /// The input at the lower end of the travel.
    pub low: f64,
    /// The input at the upper end.
    pub high: f64,
    /// What makes it a servo, whose levels −1, 0 and 1 give `low`, its neutral and `high`.
    pub servo: Option<Servo>,
}

/// A channel that rests somewhere within its travel.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Servo {
    /// The input at rest, and while the output is off.
    pub neutral: f64,
    /// The widths in µs of the pulses for `low` and `high`.
    pub pulses: [f64; 2],
}

const USUAL_PULSES: [f64; 2] = [1000.0, 2000.0];

impl Channel {
    fn input(self, command: Command) -> f64 {
        let Self { low, high, servo, .. } = self;
        let travel =
            |width: u16, [first, last]: [f64; 2]| ((f64::from(width) - first) / (last - first)).clamp(0.0, 1.0);
        let Some(Servo { neutral, pulses }) = servo else {
            return match command {
                Command::Level(level) => low + level * (high - low),
                Command::Pulse(0) => 0f64.max(low.min(high)).min(low.max(high)),
                Command::Pulse(width) => low + travel(width, USUAL_PULSES) * (high - low),
            };
        };
        let level = match command {
            Command::Level(level) if !level.is_finite() => return f64::NAN,
            Command::Level(level) => level.clamp(-1.0, 1.0),
            Command::Pulse(0) => 0.0,
            // What rests at one end, as a throttle does, has all its pulses for the way to the other.
            Command::Pulse(width) if neutral == low => travel(width, pulses),
            Command::Pulse(width) if neutral == high => travel(width, pulses) - 1.0,
            Command::Pulse(width) => 2.0 * travel(width, pulses) - 1.0,
        };
        neutral + level.abs() * (if level < 0.0 { low } else { high } - neutral)
    }
}

/// The commands, as a link sees them.
pub struct Channels<'a> {
    pub(super) wired: &'a [Vec<Channel>],
    commands: &'a mut [f64],
}

impl<'a> Channels<'a> {
    /// The channels that are `wired` to places among the `commands`.
    pub fn new(wired: &'a [Vec<Channel>], commands: &'a mut [f64]) -> Self {
        Self { wired, commands }
    }

    /// Whether `values` gives a finite input for all that the channels drive.
    pub(super) fn admit(&self, mut values: impl Iterator<Item = Command>) -> bool {
        self.wired.iter().all(|channel| {
            let value = values.next().unwrap_or(Command::Level(f64::NAN));
            channel.iter().all(|each| each.input(value).is_finite())
        })
    }

    /// Sets the channels to `values`, which have been admitted.
    pub(super) fn set(&mut self, values: impl Iterator<Item = Command>) {
        for (channel, value) in self.wired.iter().zip(values) {
            channel.iter().for_each(|each| self.commands[each.place] = each.input(value));
        }
    }
}
