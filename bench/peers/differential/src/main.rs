//! Keeps components or ranks current with differential dataflow, on two workers.
//! Arguments: `components|ranks EDGE_FILE LIVE_EDGES END SIZE...`. It loads the first LIVE_EDGES edges, times one batch
//! of each SIZE, moves on until END edges have been replaced, and prints the times and the answer as JSON.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use differential_dataflow::algorithms::graphs::propagate::propagate_at;
use differential_dataflow::input::InputSession;
use differential_dataflow::VecCollection;
use timely::dataflow::ProbeHandle;

type Edges<'scope> = VecCollection<'scope, u32, (u32, u32), isize>;
/// A vertex with its label, or with 0 and its rank as the multiplicity.
type Results<'scope> = VecCollection<'scope, u32, (u32, u32), isize>;

/// The mass of rank 1. Coarser mass lets fewer changes travel; this keeps rounding near the tolerance of 1e-3.
const UNIT: isize = 10_000;
const ITERATIONS: usize = 6;

fn components(edges: Edges) -> Results {
    // Only the smaller end of an edge can be a component's label.
    let seeds = edges.clone().map(|(src, dst)| (src.min(dst), src.min(dst)));
    let both_ways = edges.flat_map(|(src, dst)| [(src, dst), (dst, src)]);
    propagate_at(both_ways, seeds, |label| *label as u64)
}

fn ranks(edges: Edges) -> Results {
    let vertices = edges.clone().flat_map(|(src, dst)| [src, dst]).distinct();
    let degrees = edges.clone().map(|(src, _)| src).count().arrange_by_key();
    let by_source = edges.arrange_by_key();
    let teleport = vertices.clone().explode(|vertex| Some((vertex, UNIT * 15 / 100)));
    let mut mass = vertices.explode(|vertex| Some((vertex, UNIT)));
    for _ in 0..ITERATIONS {
        let shares = degrees
            .clone()
            .join_core(mass.arrange_by_self(), |vertex, degree, _| Some((*vertex, *degree)))
            .threshold(|(_, degree), mass| (85 * mass + 50 * degree) / (100 * degree))
            .map(|(vertex, _)| vertex);
        let received = by_source.clone().join_core(shares.arrange_by_self(), |_, dst, _| Some(*dst));
        mass = received.concat(teleport.clone());
    }
    mass.map(|vertex| (vertex, 0)).consolidate()
}

fn describe_components(rows: &[((u32, u32), isize)]) -> String {
    let mut sizes: HashMap<u32, usize> = HashMap::new();
    for ((_, label), _) in rows {
        *sizes.entry(*label).or_default() += 1;
    }
    let label_sum: u64 = rows.iter().map(|((_, label), _)| *label as u64).sum();
    let largest = sizes.values().max().unwrap();
    format!(r#""components":{},"largest":{largest},"labelSum":{label_sum}"#, sizes.len())
}

fn describe_ranks(rows: &mut [((u32, u32), isize)]) -> String {
    rows.sort_by_key(|(_, mass)| -mass);
    let scale = rows.len() as f64 / rows.iter().map(|(_, mass)| *mass as f64).sum::<f64>();
    let top: Vec<_> = rows[..10].iter().map(|((id, _), mass)| format!("[{id},{}]", *mass as f64 * scale)).collect();
    format!(r#""top":[{}]"#, top.join(","))
}

fn main() {
    let args: Vec<String> = std::env::args().collect();
    let wants_ranks = args[1] == "ranks";
    let numbers: Vec<usize> = args[3..].iter().map(|text| text.parse().unwrap()).collect();
    let end_of = |bytes: &[u8]| u32::from_le_bytes(bytes.try_into().unwrap());
    let stream: Arc<Vec<(u32, u32)>> =
        Arc::new(std::fs::read(&args[2]).unwrap().chunks(8).map(|edge| (end_of(&edge[..4]), end_of(&edge[4..]))).collect());

    let workers = timely::execute(timely::Config::process(2), move |worker| {
        let (live, end, sizes) = (numbers[0], numbers[1], &numbers[2..]);
        let (me, peers) = (worker.index(), worker.peers());
        let mut input = InputSession::new();
        let probe = ProbeHandle::new();
        let output = Rc::new(RefCell::new(Vec::new()));
        worker.dataflow::<u32, _, _>(|scope| {
            let edges = input.to_collection(scope);
            let output = output.clone();
            let results = if wants_ranks { ranks(edges) } else { components(edges) };
            results.inspect(move |(row, _, count)| output.borrow_mut().push((*row, *count))).probe_with(&probe);
        });

        let mut step = |added: std::ops::Range<usize>, removed: std::ops::Range<usize>| {
            let start = Instant::now();
            added.skip(me).step_by(peers).for_each(|at| input.insert(stream[at]));
            removed.skip(me).step_by(peers).for_each(|at| input.remove(stream[at]));
            input.advance_to(input.time() + 1);
            input.flush();
            worker.step_while(|| probe.less_than(input.time()));
            start.elapsed().as_secs_f64() * 1000.0
        };
        let mut times = vec![step(0..live, 0..0)];
        let mut oldest = 0;
        for size in sizes {
            times.push(step(live + oldest..live + oldest + size / 2, oldest..oldest + size / 2));
            oldest += size / 2;
        }
        step(live + oldest..live + end, oldest..end);
        (times, output.take())
    });

    let (times, outputs): (Vec<_>, Vec<_>) = workers.unwrap().join().into_iter().map(Result::unwrap).unzip();
    let mut rows = outputs.concat();
    differential_dataflow::consolidation::consolidate(&mut rows);
    let answer = if wants_ranks { describe_ranks(&mut rows) } else { describe_components(&rows) };
    let (load, batches) = (times[0][0], &times[0][1..]);
    println!(r#"{{"load":{load},"batches":{batches:?},"answer":{{"vertices":{},{answer}}}}}"#, rows.len());
}
