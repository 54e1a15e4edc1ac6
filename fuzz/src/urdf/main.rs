//! The URDF reader, against a strict XML parser that builds the whole document.
#![no_main]

use libfuzzer_sys::fuzz_target;
use manta_core::urdf::{Attributes, Item, Outline, outline};
use roxmltree::{Document, Error, Node, ParsingOptions};

const ORIGIN: &[&str] = &["xyz", "rpy", "quat_xyzw"];
const LINK: &[(&str, &[&str])] = &[
    ("link", &["name"]),
    ("link/inertial", &[]),
    ("link/inertial/origin", ORIGIN),
    ("link/inertial/mass", &["value"]),
    ("link/inertial/inertia", &["ixx", "iyy", "izz", "ixy", "ixz", "iyz"]),
];
const JOINT: &[(&str, &[&str])] = &[
    ("joint", &["name", "type"]),
    ("joint/parent", &["link"]),
    ("joint/child", &["link"]),
    ("joint/origin", ORIGIN),
    ("joint/axis", &["xyz"]),
    ("joint/limit", &["lower", "upper", "effort"]),
    ("joint/dynamics", &["damping", "friction"]),
    ("joint/mimic", &["joint"]),
];

fuzz_target!(|data: &[u8]| {
    let text = &String::from_utf8_lossy(data);
    let mut read = outline(text).map_err(|error| error.to_string());
    // Of a shape, this compares what it is and whose. What is within it is read as a joint's elements are.
    read.iter_mut().flat_map(|outline| &mut outline.shapes).for_each(|shape| shape.retain(|&path, _| path == "shape"));
    if let Err(message) = &read {
        let line = message.strip_prefix("line ").and_then(|rest| rest.split(':').next()?.parse().ok());
        assert!(line.is_some_and(|line| (1..=text.split('\n').count()).contains(&line)), "{message}");
        assert!(message.chars().count() < 400, "{message}");
    }
    // The reader expands no entities of a document's own, and roxmltree passes over these declarations unchecked.
    let allow_dtd = !["&", "<!ATTLIST", "<!NOTATION"].iter().any(|mark| text.contains(mark));
    let options = ParsingOptions { allow_dtd, ..ParsingOptions::default() };
    match Document::parse_with_options(text, options) {
        // roxmltree lets <:a> and <a> close each other.
        Ok(_) if text.contains("<:") || text.contains("</:") => {}
        Ok(document) => assert_eq!(read.as_ref().ok(), expected(document.root_element()).as_ref(), "{read:?}"),
        Err(Error::UnexpectedCloseTag(..) | Error::UnclosedRootNode) => assert!(read.is_err()),
        // The reader forgives much that does not change the meaning.
        Err(_) => {}
    }
});

/// What the document describes, unless it must be refused.
fn expected(robot: Node<'_, '_>) -> Option<Outline> {
    // The document itself, and the element, are among its ancestors.
    let is_refused = |element: Node<'_, '_>| tag(element).starts_with("xacro:") || element.ancestors().count() > 257;
    if tag(robot) != "robot" || robot.descendants().filter(Node::is_element).any(is_refused) {
        return None;
    }
    let items = |name, paths| children(robot, name).map(|element| item(element, paths)).collect();
    let name = attributes(robot, &["name"]).remove("name");
    Some(Outline { name, links: items("link", LINK), joints: items("joint", JOINT), shapes: shapes(robot) })
}

fn shapes(robot: Node<'_, '_>) -> Vec<Item> {
    let (mut shapes, mut links) = (Vec::new(), 0);
    for element in robot.children().filter(Node::is_element) {
        links += usize::from(tag(element) == "link");
        let tags = match tag(element) {
            "link" => element.children().filter(Node::is_element).map(tag).collect(),
            other => vec![other],
        };
        let wanted: &[&str] = if tag(element) == "link" { &["collision", "visual"] } else { &["material"] };
        for tag in tags.into_iter().filter(|tag| wanted.contains(tag)) {
            shapes.push(Item::from([("shape", [("tag", tag.to_owned()), ("link", links.to_string())].into())]));
        }
    }
    shapes
}

fn item(element: Node<'_, '_>, paths: &[(&'static str, &[&'static str])]) -> Item {
    let find = |path: &str| path.split('/').skip(1).try_fold(element, |parent, name| children(parent, name).next());
    paths.iter().filter_map(|&(path, names)| Some((path, attributes(find(path)?, names)))).collect()
}

fn attributes(element: Node<'_, '_>, names: &[&'static str]) -> Attributes {
    let text = element.document().input_text();
    let find = |name| element.attributes().find(|attribute| &text[attribute.range_qname()] == name);
    names.iter().filter_map(|&name| Some((name, find(name)?.value().trim().to_owned()))).collect()
}

fn children<'a, 'text>(parent: Node<'a, 'text>, name: &str) -> impl Iterator<Item = Node<'a, 'text>> {
    parent.children().filter(move |&child| child.is_element() && tag(child) == name)
}

/// The element's name as it is written, with any prefix.
fn tag<'text>(element: Node<'_, 'text>) -> &'text str {
    let written = &element.document().input_text()[element.range().start + 1..];
    written.split([' ', '\t', '\r', '\n', '/', '>']).next().unwrap_or(written)
}
