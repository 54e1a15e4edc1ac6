//! A running loop allocates nothing, with a controller, a filter, a record that wraps round, and each link.

use std::io::{Read, Write};
use std::net::{TcpStream, UdpSocket};
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use manta_core::closed_loop::{ClosedLoop, Controller, Junction, Recorded, Sampling, Setup, Timing};
use manta_core::filter::{Design, Ekf, Selection};
use manta_core::model::{Description, Manifold, Model, Ports, StateSpace};
use manta_core::runtime::{NoiseSeed, Sim};
use manta_realtime::link::{
    self, ArduPilotLink, BetaflightLink, Channel, Datasheet, Link, Px4Link, Radio, Role, Servo, Signal, Site, Source,
    UdpLink, Wiring,
};
use manta_realtime::{Ending, Overrun, Report, Runner, Settings};
use manta_tape::{Operand, Sym, Tape};

const HOST: &str = "127.0.0.1";
const TICKS: u64 = 200;
const TIMEOUT: Option<Duration> = Some(Duration::from_secs(20));
const SITE: Site = Site { origin: [47.0, 8.0, 0.0], radii: [6.4e6; 2], is_ned: false, date: Some(1.7e9) };
const SLOTS: [usize; 4] = [3, 4, 3, 3];
const OUTPUTS: [usize; 5] = [3, 3, 2, 1, 3];

/// Slots and outputs with the sizes of a craft's. The inputs move the first slot, and the outputs read it.
fn craft() -> Arc<Model> {
    let flat = |size: usize| {
        let pairwise =
            |sign| Tape::record(2 * size, |x| (0..size).map(|k| x[k] + Sym::constant(sign) * x[size + k]).collect());
        Arc::new(Manifold::new(pairwise(1.0).unwrap(), pairwise(-1.0).unwrap()).unwrap())
    };
    let tick = Tape::record(30, |x| {
        let mut results = x[..13].to_vec();
        (0..3).for_each(|k| results[k] += x[13 + k] * x[29]);
        results.extend((0..12).map(|k| x[k % 3] + x[16 + k]).chain([Sym::constant(1.0); 5]));
        results
    });
    let sensors = || OUTPUTS.into_iter().enumerate();
    let description = Description {
        space: StateSpace::new(SLOTS.into_iter().zip(0..).map(|(size, k)| (format!("x{k}"), flat(size)))).unwrap(),
        inputs: Ports::new((0..3).map(|k| (format!("u{k}"), 1, None))).unwrap(),
        noise: Ports::new(sensors().map(|(k, size)| (format!("w{k}"), size, 0.1))).unwrap(),
        parameters: Ports::new([]).unwrap(),
        outputs: Ports::new(sensors().map(|(k, size)| (format!("z{k}"), size, (k == 4).then_some(500.0)))).unwrap(),
        reading_manifolds: Vec::new(),
        periods: vec![None; 12],
        tick: tick.unwrap(),
        flow: None,
        switches: None,
        delays: vec![0.0; 5],
        initial: vec![0.5; 30],
        noise_scale: None,
        initial_spread: None,
    };
    Arc::new(Model::new(description).unwrap())
}

/// Every role, so that every message is sent. Each is filled by something of its size.
fn signals() -> Vec<Signal> {
    let datasheet = Datasheet { sigma: [0.1; 2], limits: [0.1; 2], direction: [0.0, 0.0, -1.0] };
    let signal = |&(_, role): &(&str, Role)| {
        let output = OUTPUTS.iter().position(|&size| size == role.size());
        Signal { source: output.map_or(Source::Slot(1), Source::Output), role: Some(role), datasheet }
    };
    Role::ALL.iter().map(signal).collect()
}

fn radio() -> Radio {
    let (mut transmitter, radio) = link::radio();
    transmitter.set(&[1500; 16]).unwrap();
    radio
}

/// Runs a loop in which the controller sets the first input to 1, the links the second, and the remote the third to 3.
fn run_without_allocating(links: Vec<&mut dyn Link>, rate: f64, speed: Option<f64>) -> (Report, Vec<f64>) {
    let model = craft();
    let sim = Sim::new(model.clone(), Some(NoiseSeed { seed: 1, run: 0 })).unwrap();
    let selection = Selection { slots: vec![0], sensors: (0..5).collect(), owners: vec![0; 4] };
    let ekf = Ekf::new(Arc::new(Design::new(model.clone(), &selection).unwrap())).unwrap();
    let junction = Junction::new(&model, ekf.design(), &[0, 1, 2]).unwrap();
    let tape = Tape::record(26, |_| vec![Sym::constant(1.0)]).unwrap();
    let controller =
        Controller { tape, inputs: vec![0], parameters: vec![], memory: vec![], rate: None, identity: String::new() };
    let setup = Setup {
        timing: Timing { dt: 5e-5, steps: 1, sampling: Sampling::EveryStep },
        controller: Some(controller),
        stop: None,
        events: Vec::new(),
        recorded: Recorded { slots: vec![0], inputs: vec![1], outputs: vec![4] },
    };
    let closed_loop = ClosedLoop::new(&setup, &sim, Some((&ekf, &junction)), &mut None).unwrap();
    let channel =
        Channel { place: 1, low: -8.0, high: 8.0, servo: Some(Servo { neutral: 0.0, pulses: [500.0, 1700.0] }) };
    let wiring = Wiring { channels: vec![vec![channel]], signals: signals(), site: SITE, label: String::new() };
    let links = links.into_iter().map(|link| (link as &mut dyn Link, wiring.clone())).collect();
    let (periods, record_capacity) = (Some(TICKS), Some(64));
    let settings = Settings { rate, speed, substeps: 2, periods, on_overrun: Overrun::CatchUp, record_capacity };
    let (mut runner, mut remote) = Runner::new(settings, &setup, closed_loop, links).unwrap();
    remote.command(&[(2, 3.0)]).unwrap();

    let mut ending = None;
    assert_eq!(allocation_counter::measure(|| ending = Some(runner.run())).count_total, 0);
    assert_eq!(ending.unwrap().unwrap(), Ending::Finished);
    let (closed_loop, report) = runner.finish();
    assert_eq!((report.ticks, report.log.as_ref().unwrap().times.len()), (TICKS, 64));
    assert_eq!(remote.latest()[2..15], *closed_loop.sim().state());
    (report, closed_loop.sim().commands().to_vec())
}

/// A peer that sends garbage and then `packet(tick)`, and waits for each reply.
fn udp_peer(link: &dyn Link, packet: fn(u64) -> Vec<u8>) -> JoinHandle<()> {
    let socket = UdpSocket::bind((HOST, 0)).unwrap();
    socket.connect((HOST, link.port().unwrap())).unwrap();
    socket.set_read_timeout(TIMEOUT).unwrap();
    std::thread::spawn(move || {
        for tick in 0..TICKS {
            socket.send(b"garbage").and_then(|_| socket.send(&packet(tick))).unwrap();
            socket.recv(&mut [0; 1024]).unwrap();
        }
    })
}

fn plain_packet(tick: u64) -> Vec<u8> {
    [tick.to_le_bytes(), 0.25f64.to_le_bytes()].concat()
}

fn servo_packet(tick: u64) -> Vec<u8> {
    [18458, 400, tick as u16, 0].into_iter().chain([1250; 16]).flat_map(u16::to_le_bytes).collect()
}

#[test]
fn paced_by_the_clock() {
    assert_eq!(run_without_allocating(vec![], 1e4, None).1, [1.0, 0.5, 3.0]);
}

#[test]
fn with_a_rig_and_ardupilot_in_one_capped_lockstep() {
    let mut rig = UdpLink::bind(HOST, 0, true, TIMEOUT).unwrap();
    let mut ardupilot = ArduPilotLink::bind(HOST, 0, radio(), TIMEOUT).unwrap();
    let peers = [udp_peer(&rig, plain_packet), udp_peer(&ardupilot, servo_packet)];
    let (report, commands) = run_without_allocating(vec![&mut rig, &mut ardupilot], 1e4, Some(0.5));
    peers.into_iter().for_each(|peer| peer.join().unwrap());
    assert_eq!((report.counts.received, report.counts.malformed), (2 * TICKS, 2 * TICKS));
    assert_eq!(commands, [1.0, 2.0, 3.0]);
}

#[test]
fn with_betaflight() {
    let peer = UdpSocket::bind((HOST, 0)).unwrap();
    let ports = [peer.local_addr().unwrap().port(); 2];
    let mut link = BetaflightLink::bind(HOST, 0, (HOST, ports), radio(), TIMEOUT).unwrap();
    peer.connect((HOST, link.port().unwrap())).and_then(|()| peer.set_read_timeout(TIMEOUT)).unwrap();
    peer.send(b"garbage").and_then(|_| peer.send([0.25f32.to_le_bytes(); 4].as_flattened())).unwrap();
    let (report, commands) = run_without_allocating(vec![&mut link], 1e4, None);
    assert_eq!((report.counts.received, report.counts.malformed, commands), (1, 1, vec![1.0, 2.0, 3.0]));
    assert_eq!([0; 2].map(|_| peer.recv(&mut [0; 1024]).unwrap()), [40, 144]);
}

#[test]
fn with_px4_at_every_fourth_tick() {
    let mut link = Px4Link::listen(HOST, 0, radio(), TIMEOUT).unwrap();
    let mut stream = TcpStream::connect((HOST, link.port().unwrap())).unwrap();
    stream.set_read_timeout(TIMEOUT).and_then(|()| stream.set_nodelay(true)).unwrap();
    let answer = |stream: &mut TcpStream, tick: u64| {
        // HIL_ACTUATOR_CONTROLS, with the flag that asks for lockstep.
        let mut frame = vec![0xFD, 80, 0, 0, tick as u8, 1, 1, 93, 0, 0];
        frame.extend([100 * tick, 1].into_iter().flat_map(u64::to_le_bytes));
        frame.extend([0.25; 16].into_iter().flat_map(f32::to_le_bytes));
        let add = |crc: u16, &byte: &u8| (0..8).fold(crc ^ u16::from(byte), |crc, _| (crc >> 1) ^ (0x8408 * (crc & 1)));
        frame.extend(frame[1..].iter().chain(&[47]).fold(0xFFFF, add).to_le_bytes());
        stream.write_all(&[b"garbage", &frame[..]].concat()).unwrap();
    };
    answer(&mut stream, 0);
    let peer = std::thread::spawn(move || {
        for tick in 1..=TICKS / 4 {
            assert!(stream.read(&mut [0; 4096]).unwrap() > 0);
            answer(&mut stream, tick);
        }
        stream
    });
    let (report, commands) = run_without_allocating(vec![&mut link], 1e3, None);
    let _still_open = peer.join().unwrap();
    let answers = 1 + TICKS / 4;
    assert_eq!((report.counts.received, report.counts.malformed, commands), (answers, answers, vec![1.0, 2.0, 3.0]));
}
