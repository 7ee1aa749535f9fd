//! Run files as people type and save them.

use lastlight::Options;

pub const PLAIN: &str = r#"[metric]
source = "kastor-traschen"
hubble = -0.2
holes = [{ mass = 0.5, position = [0.0, 0.0, 1.0] }, { mass = 0.25, position = [0.0, 0.0, -1.0] }]

[start]
time = 10.0
harmonics = [[0, 0, 3.5], [2, -1, 0.125]]

[mesh]
level = 3

[trace]
end_time = 0.0
simd = false
"#;

fn read(bytes: &[u8]) -> lastlight::Result<Options> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("run.toml"), bytes).unwrap();
    Options::read(folder.path().join("run.toml"))
}

#[test]
fn encodings_and_spellings_give_the_same_options() {
    let expected: Options = toml::from_str(PLAIN).unwrap();
    let marked = format!("\u{feff}{}", PLAIN.replace('\n', "\r\n"));
    let mut files: Vec<Vec<u8>> = vec![
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        [b"# caf\xe9\n", PLAIN.as_bytes()].concat(),
    ];
    let texts = [
        marked,
        PLAIN.replace('\n', "\r"),
        PLAIN.replace(' ', "\t").replace('\n', "\n\n"),
        PLAIN.replace(' ', "\u{a0}").replace("-0.2", "\u{2212}0.2"),
        format!("# Anna's pair of holes, q = 2\n\n{PLAIN}"),
        PLAIN.replace(".0", ""),
        PLAIN.replace("level = 3", "level = 3.0").replace("[2, -1,", "[2.0, -1.,"),
        PLAIN.to_uppercase(),
        PLAIN.replace("end_time", "End-Time").replace("kastor-traschen", "Kastor_Traschen"),
        PLAIN.replace("10.0", "1.0D+01").replace("0.25", "2.5d-1").replace("0.5", ".5").replace("false", ".False."),
    ];
    files.extend(texts.map(String::into_bytes));
    for bytes in files {
        assert_eq!(read(&bytes).as_ref(), Ok(&expected), "{}", String::from_utf8_lossy(&bytes));
    }
}

#[test]
fn strings_are_left_as_they_are() {
    let text = "[metric]\nsource = 'file'\npath = \"Run \\\" = 1.0D+00, True #\u{a0}2.h5\"";
    assert_eq!(Options::parse(text).unwrap(), toml::from_str(text).unwrap());
}

#[test]
fn choices_are_folded_and_paths_are_not() {
    let typed = "metric = { Order = 'Time_First', source = 'FILE', path = 'FILE' }\nmesh.angles = 'Flat'";
    let plain = "metric = { order = 'time-first', source = 'file', path = 'FILE' }\nmesh.angles = 'flat'";
    assert_eq!(Options::parse(typed).unwrap(), toml::from_str(plain).unwrap());
}

#[test]
fn mistakes_get_their_line_and_their_cause() {
    let cases = [
        ("level", "levle", "line 11: mesh.levle: unknown key \"levle\"; the nearest is \"level\""),
        ("hubble", "Huble", "line 3: metric.Huble: unknown key \"huble\"; the nearest is \"hubble\""),
        ("mass = 0.25", "mas = 0.25", "line 4: metric.holes.mas: unknown key \"mas\"; the nearest is \"mass\""),
        ("source", "sorce", "line 2: metric.sorce: unknown key \"sorce\"; the nearest is \"source\""),
        ("[trace]", "[tracing]", "line 13: tracing: unknown key \"tracing\"; the nearest is \"trace\""),
        ("end_time", "time", "line 14: trace.time: unknown key \"time\"; the nearest is \"end_time\""),
        (
            "traschen",
            "trashen",
            "line 2: metric.source: unknown choice \"kastor-trashen\"; the nearest is \"kastor-tra",
        ),
        ("-0.2", "\"fast\"", "line 3: metric.hubble: found string \"fast\"; expected a number"),
        ("level = 3", "level = 3.5", "line 11: mesh.level: found floating point `3.5`; expected a whole"),
        ("level = 3", "level = 3\nLevel = 4", "\"level\" is given twice"),
        ("10.0", "10,5", "could mark decimals or thousands"),
        ("3.5]", "3,5]", "line 8: start.harmonics: found a list of 4; expected 3 elements in sequence; a comma"),
        ("0.0, 1.0]", "0.0, 1,5]", "line 4: metric.holes.position: found a list of 4; expected 3"),
        ("[metric]", "mesh level = 2\n[metric]", "line 1: "),
        ("[metric]", "Anna's pair of holes\n[metric]", "put # before a title"),
        ("10.0", "10.0 20.0", "line 7: "),
        ("10.0", "1.0D+01 = 2", "line 7: "),
        ("10.0", "", "line 7: "),
        ("[2, -1,", "\n[2, 'x',", "line 9: start.harmonics: found string \"x\"; expected a whole number"),
        ("{ mass = 0.25", "\n{ mass = true", "line 5: metric.holes.mass: found boolean `true`; expected a number"),
        ("[metric]", "mesh.level 5\n[metric]", "line 1"),
        ("source = \"kastor-traschen\"", "", "line 1: metric: the key \"source\" is missing"),
    ];
    for (right, wrong, cause) in cases {
        let message = read(PLAIN.replace(right, wrong).as_bytes()).unwrap_err().to_string();
        assert!(message.contains("run.toml: ") && message.contains(cause), "{wrong}: {message}");
    }
    let message = read(b"[metric]\nsource = 'file'\npath = 'caf\xe9.h5'").unwrap_err().to_string();
    assert!(message.contains("line 3") && message.contains("UTF-8"), "{message}");
    let message = read(&PLAIN.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()).unwrap_err().to_string();
    assert!(message.contains("line 1") && message.contains("byte-order mark"), "{message}");
}
