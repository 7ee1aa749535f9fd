//! GRTeclyn's plotfiles.

use super::{Amr, CCZ4};
use std::fs;
use std::path::Path;

const FAB: &str = "FAB ((8, (64 11 52 0 1 12 0 1023)),(8, (8 7 6 5 4 3 2 1)))";

fn index_box([[a, b, c], [d, e, f]]: [[i64; 3]; 2]) -> String {
    format!("(({a},{b},{c}) ({d},{e},{f}) (0,0,0))")
}

pub fn write(run: &Amr, output: u32, folder: &Path) {
    let (folder, time) = (folder.join(format!("plt{output:05}")), run.time(output));
    let [x, y, z] = run.cells(0).map(|count| count as f64 * run.spacing);
    let (levels, finest) = (0..run.levels, run.levels as usize - 1);
    let mut header = format!("HyperCLaw-V1.1\n12\n{}\n3\n{time}\n{finest}\n0 0 0 \n{x} {y} {z} \n", CCZ4.join("\n"));
    header += &("2 ".repeat(finest) + "\n");
    header.extend(levels.clone().map(|level| index_box([[0; 3], run.cells(level).map(|count| count - 1)]) + " "));
    header += &format!("\n{}\n", String::from_iter(levels.clone().map(|level| format!("{} ", output << level))));
    header.extend(levels.clone().map(|level| format!("{0} {0} {0} \n", run.spacing(level))));
    header += "0\n0\n";
    for level in levels {
        let (blocks, own) = (run.blocks(level), folder.join(format!("Level_{level}")));
        let (count, mut files) = (blocks.len(), vec![Vec::<u8>::new(); run.ranks]);
        let [mut boxes, mut places, mut least, mut greatest] = [(); 4].map(|()| String::new());
        header += &format!("{level} {count} {time}\n{}\n", output << level);
        for (index, &block) in blocks.iter().enumerate() {
            let ([low, high], rank) = (run.corners(block), index % run.ranks);
            let face = |cell: i64| cell as f64 * run.spacing(level);
            header.extend([0, 1, 2].map(|axis| format!("{} {}\n", face(low[axis]), face(high[axis] + 1))));
            boxes += &format!("{}\n", index_box([low, high]));
            places += &format!("FabOnDisk: Cell_D_{rank:05} {}\n", files[rank].len());
            let stored = index_box([low.map(|at| at - run.ghosts), high.map(|at| at + run.ghosts)]);
            files[rank].extend(format!("{FAB}{stored} 12\n").bytes());
            files[rank].extend(run.ccz4(output, block, run.ghosts).concat().into_iter().flat_map(f64::to_le_bytes));
            let values = run.ccz4(output, block, 0);
            for (table, pick) in [(&mut least, f64::min as fn(f64, f64) -> f64), (&mut greatest, f64::max)] {
                table.extend(values.iter().map(|own| format!("{:.16e},", own.iter().copied().reduce(pick).unwrap())));
                table.push('\n');
            }
        }
        header += &format!("Level_{level}/Cell\n");
        fs::create_dir_all(&own).unwrap();
        let tables = format!("{count},12\n{least}\n{count},12\n{greatest}\n");
        fs::write(
            own.join("Cell_H"),
            format!("1\n1\n12\n{}\n({count} 0\n{boxes})\n{count}\n{places}\n{tables}", run.ghosts),
        )
        .unwrap();
        files
            .iter()
            .enumerate()
            .for_each(|(rank, bytes)| fs::write(own.join(format!("Cell_D_{rank:05}")), bytes).unwrap());
    }
    fs::write(folder.join("Header"), header).unwrap();
}
