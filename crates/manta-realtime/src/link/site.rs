//! Where the flat world lies on the Earth.

/// The place of the world's origin, the world's axes, and the date.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Site {
    /// The latitude and the longitude in degrees, and the altitude in metres above mean sea level.
    pub origin: [f64; 3],
    /// The metres in a radian of arc toward the north and toward the east.
    pub radii: [f64; 2],
    /// Whether the world's axes are north, east and down, and not east, north and up.
    pub is_ned: bool,
    /// The Unix time in seconds at which the simulator's clock is zero. A world that has no real place has none.
    pub date: Option<f64>,
}

impl Site {
    /// The latitude and longitude in degrees, and the altitude, of a point that is so many metres from the origin.
    ///
    /// The projection is azimuthal equidistant, like the one by which PX4 maps the point back.
    pub(super) fn locate(&self, [north, east, down]: [f64; 3]) -> [f64; 3] {
        let ([latitude, longitude, altitude], north, east) = (self.origin, north / self.radii[0], east / self.radii[1]);
        let (sin_arc, cos_arc) = north.hypot(east).sin_cos();
        let (sin_bearing, cos_bearing) = east.atan2(north).sin_cos();
        let (sin_origin, cos_origin) = latitude.to_radians().sin_cos();
        // A unit vector from the Earth's centre, with x in the plane of the origin's meridian and z to the pole.
        let x = cos_arc * cos_origin - sin_arc * cos_bearing * sin_origin;
        let (y, z) = (sin_arc * sin_bearing, cos_arc * sin_origin + sin_arc * cos_bearing * cos_origin);
        let longitude = (longitude + y.atan2(x).to_degrees() + 180.0).rem_euclid(360.0) - 180.0;
        [z.atan2(x.hypot(y)).to_degrees(), longitude, altitude - down]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn points_are_located_across_the_date_line_and_the_pole() {
        let located = |latitude, longitude, point| {
            let site = Site { origin: [latitude, longitude, 10.0], radii: [1f64.to_degrees(); 2], ..Site::default() };
            site.locate(point).map(|number| (1e9 * number).round() / 1e9)
        };
        assert_eq!(located(0.0, 179.5, [0.0, 1.0, -2.0]), [0.0, -179.5, 12.0]);
        assert_eq!(located(89.5, 30.0, [1.0, 0.0, 0.0]), [89.5, -150.0, 10.0]);
    }
}
