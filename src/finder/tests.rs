//! Whole runs on threads that stand in for ranks. `tests/mpi` has those through MPI itself.

use super::*;
use crate::Error;
use crate::runtime::on_ranks;

const PAIR: &str = "metric = { source = 'kastor-traschen', holes = [
        { mass = 0.6, position = [0.1, 0.2, 0.35] }, { mass = 0.4, position = [-0.15, -0.3, -0.5] }] }
    start = { time = 30, radius = 0.3819660112501053 }
    trace.end_time = -3\n";

/// The bytes of the result, or the error, and the slots of the last frame that each rank has kept.
fn divided(count: usize, run: &str, folder: &Path, stop: Option<f64>) -> (Result<Vec<u8>>, Vec<usize>) {
    let path = folder.join("result.h5");
    let outcomes = on_ranks(count, |rank, ranks| {
        let mut options = Options::parse(run).unwrap();
        let resources = &mut options.resources;
        (resources.divide_paths, resources.threads) = (true, Some(1 + rank % 2));
        (resources.checkpoint, resources.resume) = (Some(folder.join("checkpoint")), true);
        resources.memory_mib = if rank == 1 { 1 } else { 1024 };
        let mut finder = Finder::among(options, &ranks)?;
        finder.observe(move |phase, done| match stop.is_some_and(|stop| phase == Phase::Trace && done > stop) {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        });
        finder.step()?;
        finder.detect_joins()?;
        finder.bytes_read = 0;
        finder.write_result(&path)?;
        let positions = finder.dataset("/generators/position")?.rows(0..1);
        assert!(count == 1 || positions.unwrap_err().to_string().contains("resources.divide_paths"));
        Ok(finder.run.stage.paths().unwrap().frames.own(0)?.len())
    });
    match outcomes.into_iter().collect::<Result<Vec<_>>>() {
        Ok(slots) => {
            std::fs::remove_file(folder.join("checkpoint")).unwrap();
            (Ok(std::fs::read(path).unwrap()), slots)
        }
        Err(error) => (Err(error), Vec::new()),
    }
}

#[test]
fn ranks_that_divide_the_paths_keep_a_share_each_and_write_the_same_bytes() {
    let resliced = "mesh.level = 3
        record = { dt_fine = 0.1, dt_coarse = 1, t_fine = 0, t_coarse = 6 }
        refine = { by = 'curvature', depth = 1 }
        reslice = { amplitude = 0.02, time = -1.5, sigma_time = 1, sigma_along = 1, sigma_across = 0.5 }";
    let head_on = concat!(
        "metric = { source = 'file', path = '",
        env!("CARGO_MANIFEST_DIR"),
        "/data/headon_q1_small.h5' }\nmesh.level = 3\naccuracy.tolerance = 1e-2"
    );
    for run in [&format!("{PAIR}{resliced}"), &format!("{PAIR}mesh.level = 3\naccuracy.tolerance = 1e-2"), head_on] {
        let folder = tempfile::tempdir().unwrap();
        let (alone, all) = divided(1, run, folder.path(), None);
        // Each run goes on from where other ranks have stopped.
        for (count, stop) in [(2, 0.2), (5, 0.6)] {
            assert!(matches!(divided(count, run, folder.path(), Some(stop)).0, Err(Error::Cancelled(_))));
        }
        let (shared, slots) = divided(3, run, folder.path(), None);
        assert!(shared.unwrap() == alone.unwrap(), "{run}");
        assert!(slots.iter().sum::<usize>() == all[0] && slots.iter().all(|own| own.abs_diff(all[0] / 3) <= 64));
    }
}
