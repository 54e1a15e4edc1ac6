//! The layouts of messages. Fields have MAVLink's units, and stand in the order in which they are sent.

/// A message that can be sent and read.
pub trait Message: Sized {
    /// Its number.
    const ID: u32;

    /// Adds its payload to `bytes`.
    fn write(&self, bytes: &mut Vec<u8>);

    /// Reads a payload. A sender leaves trailing zeros out, and a newer one may add fields.
    fn read(payload: &[u8]) -> Self;
}

/// A little-endian number, or an array of them.
trait Field {
    fn write(&self, bytes: &mut Vec<u8>);
    fn read(bytes: &mut std::slice::Iter<'_, u8>) -> Self;
}

macro_rules! numbers {
    ($($number:ty)*) => {$(
        impl Field for $number {
            fn write(&self, bytes: &mut Vec<u8>) {
                bytes.extend(self.to_le_bytes());
            }

            fn read(bytes: &mut std::slice::Iter<'_, u8>) -> Self {
                Self::from_le_bytes(std::array::from_fn(|_| bytes.next().copied().unwrap_or(0)))
            }
        }
    )*};
}

numbers!(u8 i8 u16 i16 u32 i32 u64 f32);

impl<T: Field, const N: usize> Field for [T; N] {
    fn write(&self, bytes: &mut Vec<u8>) {
        self.iter().for_each(|item| item.write(bytes));
    }

    fn read(bytes: &mut std::slice::Iter<'_, u8>) -> Self {
        std::array::from_fn(|_| T::read(bytes))
    }
}

macro_rules! messages {
    ($($name:ident = $id:literal { $($field:ident: $kind:ty,)* })*) => {$(
        #[derive(Debug, Clone, Copy, Default, PartialEq)]
        pub struct $name {
            $(pub $field: $kind,)*
        }

        impl Message for $name {
            const ID: u32 = $id;

            fn write(&self, bytes: &mut Vec<u8>) {
                $(Field::write(&self.$field, bytes);)*
            }

            fn read(payload: &[u8]) -> Self {
                let bytes = &mut payload.iter();
                Self { $($field: Field::read(bytes),)* }
            }
        }
    )*};
}

messages! {
    Heartbeat = 0 {
        custom_mode: u32,
        vehicle_type: u8,
        autopilot: u8,
        base_mode: u8,
        system_status: u8,
        mavlink_version: u8,
    }
    RcChannels = 65 {
        time_boot_ms: u32,
        channels: [u16; 18],
        chancount: u8,
        rssi: u8,
    }
    HilActuatorControls = 93 {
        time_usec: u64,
        flags: u64,
        controls: [f32; 16],
        mode: u8,
    }
    HilSensor = 107 {
        time_usec: u64,
        acc: [f32; 3],
        gyro: [f32; 3],
        mag: [f32; 3],
        abs_pressure: f32,
        diff_pressure: f32,
        pressure_alt: f32,
        temperature: f32,
        fields_updated: u32,
        id: u8,
    }
    HilGps = 113 {
        time_usec: u64,
        lat_lon_alt: [i32; 3],
        eph: u16,
        epv: u16,
        vel: u16,
        velocity: [i16; 3],
        cog: u16,
        fix_type: u8,
        satellites_visible: u8,
        id: u8,
    }
    HilOpticalFlow = 114 {
        time_usec: u64,
        integration_time_us: u32,
        integrated: [f32; 2],
        integrated_gyro: [f32; 3],
        time_delta_distance_us: u32,
        distance: f32,
        temperature: i16,
        sensor_id: u8,
        quality: u8,
    }
    HilStateQuaternion = 115 {
        time_usec: u64,
        attitude_quaternion: [f32; 4],
        body_rates: [f32; 3],
        lat_lon_alt: [i32; 3],
        velocity: [i16; 3],
        ind_airspeed: u16,
        true_airspeed: u16,
        acc: [i16; 3],
    }
    DistanceSensor = 132 {
        time_boot_ms: u32,
        min_max_distance: [u16; 2],
        current_distance: u16,
        sensor_type: u8,
        id: u8,
        orientation: u8,
        covariance: u8,
        fields_of_view: [f32; 2],
        quaternion: [f32; 4],
        signal_quality: u8,
    }
    Odometry = 331 {
        time_usec: u64,
        position: [f32; 3],
        q: [f32; 4],
        velocity: [f32; 3],
        body_rates: [f32; 3],
        pose_covariance: [f32; 21],
        velocity_covariance: [f32; 21],
        frame_id: u8,
        child_frame_id: u8,
        reset_counter: u8,
        estimator_type: u8,
        quality: i8,
    }
}
