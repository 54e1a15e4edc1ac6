//! Picks out of a URDF document the attributes that describe a mechanism and its shapes, in one pass and in bounded memory.
//!
//! The parser knows only XML's five built-in entities, so nothing is ever fetched or expanded.

use std::collections::BTreeMap;

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use crate::{Error, Result};

const MAX_LINKS: usize = 10_000;
/// One more than this is kept, to show that there were too many.
pub const MAX_SHAPES: usize = 100_000;
const MAX_DEPTH: usize = 256;

/// If the element `tag` is read where its `parent` has that path: its own path below `robot`, and the attributes.
fn wanted(parent: &str, tag: &str) -> Option<(&'static str, &'static [&'static str])> {
    Some(match (parent, tag) {
        ("", "link") => ("link", &["name"]),
        ("link", "inertial") => ("link/inertial", &[]),
        ("link/inertial", "origin") => ("link/inertial/origin", &["xyz", "rpy", "quat_xyzw"]),
        ("link/inertial", "mass") => ("link/inertial/mass", &["value"]),
        ("link/inertial", "inertia") => ("link/inertial/inertia", &["ixx", "iyy", "izz", "ixy", "ixz", "iyz"]),
        ("", "joint") => ("joint", &["name", "type"]),
        ("joint", "parent") => ("joint/parent", &["link"]),
        ("joint", "child") => ("joint/child", &["link"]),
        ("joint", "origin") => ("joint/origin", &["xyz", "rpy", "quat_xyzw"]),
        ("joint", "axis") => ("joint/axis", &["xyz"]),
        ("joint", "limit") => ("joint/limit", &["lower", "upper", "effort"]),
        ("joint", "dynamics") => ("joint/dynamics", &["damping", "friction"]),
        ("joint", "mimic") => ("joint/mimic", &["joint"]),
        ("link", "collision" | "visual") => ("shape", &[]),
        ("shape", "origin") => ("shape/origin", &["xyz", "rpy", "quat_xyzw"]),
        ("shape", "geometry") => ("shape/geometry", &[]),
        ("shape/geometry", "sphere") => ("shape/geometry/sphere", &["radius"]),
        ("shape/geometry", "box") => ("shape/geometry/box", &["size"]),
        ("shape/geometry", "cylinder") => ("shape/geometry/cylinder", &["radius", "length"]),
        ("shape/geometry", "mesh") => ("shape/geometry/mesh", &["filename", "scale"]),
        ("" | "shape", "material") => ("shape/material", &["name"]),
        ("shape/material", "color") => ("shape/material/color", &["rgba"]),
        _ => return None,
    })
}

/// Attributes by their names.
pub type Attributes = BTreeMap<&'static str, String>;

/// A link or a joint: the attributes of it and of the elements in it, by path. Of two alike, the first counts.
pub type Item = BTreeMap<&'static str, Attributes>;

/// The direct children of `robot` that make up its mechanism, in the document's order.
#[derive(Debug, Default, PartialEq, Eq)]
#[allow(missing_docs, reason = "each is the attribute or the elements of that name")]
pub struct Outline {
    pub name: Option<String>,
    pub links: Vec<Item>,
    pub joints: Vec<Item>,
    /// The links' `collision` and `visual` elements, and the robot's own `material`s. The item "shape" gives the `tag`
    /// of each, and the number of its `link`. An element that is malformed has only an `error`.
    pub shapes: Vec<Item>,
}

/// Reads `text`. An error names the line.
pub fn outline(text: &str) -> Result<Outline> {
    let (mut reader, mut walk) = (Reader::from_str(text), Walk::default());
    let failure = |position: u64, cause: &str| {
        let line = 1 + text.bytes().take(position as usize).filter(|&byte| byte == b'\n').count();
        Error::Invalid(format!("line {line}: {cause:.300}"))
    };
    loop {
        let position = reader.buffer_position();
        let outcome = match reader.read_event() {
            Ok(Event::Start(element)) => walk.enter(&element).map(|path| walk.open.push(path)),
            Ok(Event::Empty(element)) => walk.enter(&element).map(drop),
            Ok(Event::End(_)) => {
                walk.open.pop();
                Ok(())
            }
            Ok(Event::Eof) if !walk.has_robot => Err("there is no <robot> element, and so no links".into()),
            Ok(Event::Eof) if !walk.open.is_empty() => Err("bad XML: the file ends before </robot>".into()),
            Ok(Event::Eof) => return Ok(walk.outline),
            Ok(_) => Ok(()),
            Err(error) => Err(bad_xml(error)),
        };
        outcome.map_err(|cause| failure(position, &cause))?;
    }
}

#[derive(Default)]
struct Walk {
    outline: Outline,
    has_robot: bool,
    /// The path of each open element, or `None` where it is passed over. That of `robot` is empty.
    open: Vec<Option<&'static str>>,
}

impl Walk {
    /// Notes what is wanted of `element`, and returns its path unless it is passed over.
    fn enter(&mut self, element: &BytesStart<'_>) -> std::result::Result<Option<&'static str>, String> {
        let tag = element.name().0;
        if self.open.len() >= MAX_DEPTH {
            return Err(format!("<{tag:.60}> is beyond the limit of {MAX_DEPTH} on the depth of the XML"));
        }
        if tag.starts_with("xacro:") {
            return Err(format!("<{tag:.60}> is unexpanded xacro; run the file through xacro first"));
        }
        let parent = match self.open.last() {
            Some(Some(parent)) => *parent,
            Some(None) => return Ok(None),
            None if self.has_robot => return Err(format!("bad XML: <{tag:.60}> comes after </robot>")),
            None if tag != "robot" => return Err(format!("the outermost element is <{tag:.60}>, not <robot>")),
            None => {
                (self.has_robot, self.outline.name) = (true, attributes(element, &["name"])?.remove("name"));
                return Ok(Some(""));
            }
        };
        let Some((path, names)) = wanted(parent, tag) else { return Ok(None) };
        if path.starts_with("shape") {
            return Ok(self.enter_shape(element, parent, path, names));
        }
        let items = if path.starts_with("link") { &mut self.outline.links } else { &mut self.outline.joints };
        if parent.is_empty() {
            if items.len() >= MAX_LINKS {
                return Err(format!("this <{tag}> is beyond the limit of 10,000 links, and as many joints"));
            }
            items.push(Item::new());
        }
        let Some(item) = items.last_mut().filter(|item| !item.contains_key(path)) else { return Ok(None) };
        item.insert(path, attributes(element, names)?);
        Ok(Some(path))
    }

    /// A mechanism needs no shapes, so nothing in them keeps it from being read.
    fn enter_shape(
        &mut self,
        element: &BytesStart<'_>,
        parent: &str,
        path: &'static str,
        names: &[&'static str],
    ) -> Option<&'static str> {
        let Outline { shapes, links, .. } = &mut self.outline;
        if !parent.starts_with("shape") {
            if shapes.len() > MAX_SHAPES {
                return None;
            }
            let own = [("tag", element.name().0.to_owned()), ("link", links.len().to_string())];
            shapes.push(Item::from([("shape", own.into())]));
        }
        let found = attributes(element, names).unwrap_or_else(|error| [("error", format!("{error:.300}"))].into());
        shapes.last_mut()?.entry(path).or_insert(found);
        Some(path)
    }
}

fn attributes(element: &BytesStart<'_>, wanted: &[&'static str]) -> std::result::Result<Attributes, String> {
    let (tag, mut found) = (element.name().0, Attributes::new());
    // The parser's own search for repeated names would keep them all.
    for attribute in element.attributes().with_checks(false) {
        let attribute = attribute.map_err(|error| bad_xml(format!("<{tag}>: {error}")))?;
        let Some(&name) = wanted.iter().find(|&&name| name == attribute.key.0) else { continue };
        let value = attribute.normalized_value(XmlVersion::Implicit1_0);
        let value =
            value.map_err(|error| format!("<{tag}> {name}: only XML's built-in entities are expanded ({error})"))?;
        if found.insert(name, value.trim().to_owned()).is_some() {
            return Err(bad_xml(format!("<{tag}> has the attribute {name} twice")));
        }
    }
    Ok(found)
}

fn bad_xml(cause: impl std::fmt::Display) -> String {
    format!("bad XML: {cause}")
}
