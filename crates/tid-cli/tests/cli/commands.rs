use serde_json::json;

use crate::common::*;

#[test]
fn core_reports_the_documented_json() {
    let folder = Folder::new("core-json");
    folder.write("x.tns", "1 1 1 3\n2 3 2 4\n2 3 2 8\n");
    let json = folder.json("core x.tns --rank 1 --modes 0,2 --order 2,0");
    assert_eq!(
        (&json["kind"], &json["shape"], &json["ranks"]),
        (&json!("core"), &json!([2, 3, 2]), &json!([1, 3, 1]))
    );
    assert_eq!(
        (&json["indices"], &json["error"]["method"]),
        (&json!([[1], null, [1]]), &json!("exact"))
    );
    assert!((json["error"]["relative"].as_f64().unwrap() - 3.0 / 153f64.sqrt()).abs() < 1e-12);
    assert!(
        ["read", "decompose", "error", "write"].iter().all(|key| json["seconds"][key].is_f64())
    );
    assert!(json["warnings"][0].as_str().unwrap().contains("summed"));
    assert_eq!(folder.json("sat x.tns --rank 1")["indices"], json!([[[2, 1]], [[1, 1]], [[1, 2]]]));
    assert!(folder.json("core x.tns --rank 1 --error none")["error"].is_null());
    assert!(folder.json("core x.tns --rank 1 --error estimate")["error"]["interval"].is_array());
}

#[test]
fn warnings_go_to_standard_error_unless_quiet() {
    let folder = Folder::new("warnings");
    folder.write("x.tns", "1 1 1 3\n2 2 2 4\n");
    let loud = folder.run("core x.tns --rank 5");
    assert!(
        String::from_utf8_lossy(&loud.stderr).contains("warning: mode 0 has rank 2, not the 5")
    );
    assert!(!String::from_utf8_lossy(&loud.stdout).contains("warning"));
    assert!(folder.run("core x.tns --rank 5 --quiet").stderr.is_empty());
}

#[test]
fn labels_reach_the_summary_the_result_and_its_slices() {
    let folder = Folder::new("labels");
    let text =
        folder.write("mail.csv", MAIL).text("core mail.csv --value count --rank 2 -o out.npz");
    assert!(
        text.contains("sender: 2 chosen")
            && text.contains("ann, bob")
            && text.contains("gas, power"),
        "{text}"
    );
    assert!(folder.text("sat mail.csv --value count --rank 1").contains("[ann, :, may]"));
    assert_eq!(folder.json("info out.npz")["labels"][1], json!(["gas", "power"]));
    assert!(
        (folder.json("reconstruct out.npz --at bob,power,june")["value"].as_f64().unwrap() - 5.0)
            .abs()
            < 1e-12
    );
    folder.text("reconstruct out.npz --at ann,:,: -o ann.csv");
    assert!(String::from_utf8(folder.read("ann.csv")).unwrap().contains("gas,june,"));
}

#[test]
fn labels_and_names_cannot_act_on_a_terminal_or_a_browser() {
    let folder = Folder::new("escapes");
    folder.write("<b>&.csv", "a,b\n\u{1b}[2J\u{9b},\u{202e}x\nplain,y\n");
    for command in [
        "core <b>&.csv --header yes --rank 2",
        "core <b>&.csv --header yes --rank 2 --json",
        "info <b>&.csv --header yes",
    ] {
        let text = folder.text(command);
        assert!(
            text.contains("[2J") && !text.contains(['\u{1b}', '\u{9b}', '\u{202e}']),
            "{text:?}"
        );
    }
    folder.text("sweep <b>&.csv --header yes -o plot.svg");
    assert!(String::from_utf8(folder.read("plot.svg")).unwrap().contains("&lt;b&gt;&amp;.csv"));
}

#[test]
fn columns_and_moments_read_a_wide_table() {
    let folder = Folder::new("wide");
    folder.write("wide.csv", "height,twice,other\n1,2,0\n2,4,1\n3,6,0\n1,2,0\n");
    let json = folder.json("columns wide.csv --tol 1e-9 --select max -o columns.npz");
    assert_eq!(
        (&json["kind"], &json["labels"][1]),
        (&json!("columns"), &json!(["twice", "other"]))
    );
    assert!(folder.error("error wide.csv columns.npz") < 1e-12);

    let error = folder.error("core wide.csv --moment 3 --rank 1 --no-core -o moment.npz");
    assert!(error > 0.01 && (folder.error("error wide.csv moment.npz") - error).abs() < 1e-12);
    let about = folder.json("info wide.csv --moment 3");
    assert_eq!(
        (&about["shape"], &about["terms"], &about["samples"]),
        (&json!([3, 3, 3]), &json!(3), &json!(4))
    );
}

#[test]
fn info_describes_each_format() {
    let folder = Folder::new("info");
    let json = folder.write("x.tns", "1 1 1 3\n4 1 2 3\n4 1 2 1\n").json("info x.tns");
    assert_eq!(
        (&json["format"], &json["nnz"], &json["norm"], &json["duplicates"]),
        (&json!("sparse"), &json!(2), &json!(5.0), &json!(1))
    );
    assert_eq!((&json["empty_slices"], &json["density"]), (&json!([2, 0, 0]), &json!(0.25)));
    folder.text("convert x.tns x.npy");
    let json = folder.json("info x.npy");
    assert_eq!(
        (&json["format"], &json["norm"], &json["empty_slices"]),
        (&json!("dense"), &json!(5.0), &json!([2, 0, 0]))
    );
    folder.text("generate mixture --shape 8,12,4 --size 22 -o cp.npz");
    let json = folder.json("info cp.npz");
    assert_eq!(
        (&json["format"], &json["terms"], &json["empty_slices"]),
        (&json!("cp"), &json!(22), &json!([2, 3, 1]))
    );
}

#[test]
fn convert_subsamples_and_sums_alike_in_each_format() {
    let folder = Folder::new("convert");
    folder
        .write("x.tns", "1 1 1 1\n2 2 1 10\n2 2 2 20\n4 2 2 5\n5 1 1 7\n")
        .text("convert x.tns small.tns --stride 2,1,1 --start 1,0,0 --sum 2");
    assert_eq!(
        String::from_utf8(folder.read("small.tns"))
            .unwrap()
            .lines()
            .rev()
            .take(2)
            .collect::<Vec<_>>(),
        ["2 2 5", "1 2 30"]
    );

    folder.text("generate mixture --shape 9,8,7 --size 11 -o cp.npz");
    let norms = ["cp.npz", "dense.npy", "sparse.tns"].map(|name| {
        folder.run(&format!("convert cp.npz {name}"));
        folder.text(&format!("convert {name} --shape 9,8,7 -o out.npy --stride 2,3,1 --sum 0"));
        let json = folder.json("info out.npy");
        assert_eq!(json["shape"], json!([3, 7]));
        json["norm"].as_f64().unwrap()
    });
    assert!(norms.iter().all(|norm| (norm / norms[0] - 1.0).abs() < 1e-12));
}

#[test]
fn a_sweep_gives_each_ranks_own_error() {
    let folder = Folder::new("sweep");
    folder.text("generate decaying --shape 20,21,22 -o x.npy");
    let json = folder.json("sweep x.npy --rank 2:6:2 --select max,nuclear -o plot.svg");
    assert_eq!(json["runs"].as_array().unwrap().len(), 6);
    assert_eq!(
        json["runs"][4]["error"]["relative"].as_f64(),
        Some(folder.error("core x.npy --rank 4 --select nuclear"))
    );
    assert!(String::from_utf8(folder.read("plot.svg")).unwrap().contains("nuclear"));
}

#[test]
fn the_demo_and_completions_run() {
    let folder = Folder::new("demo");
    let runs = folder.json("demo")["runs"].as_array().unwrap().clone();
    assert!(
        runs.len() == 6 && runs.iter().all(|run| run["error"]["relative"].as_f64().unwrap() < 0.5)
    );
    assert!(folder.text("completions bash").contains("--sketch-dim"));
}

#[test]
fn standard_input_is_read() {
    let folder = Folder::new("stdin");
    let file =
        std::fs::File::open(folder.write("x.tns", "1 1 1 3\n2 2 2 4\n").0.join("x.tns")).unwrap();
    let output = folder.command("core - --rank 1").stdin(file).output().unwrap();
    assert!(String::from_utf8_lossy(&output.stdout).contains("0.600000 (exact)"));
}

#[test]
fn the_commands_in_the_manual_run() {
    let folder = Folder::new("manual");
    for page in [
        include_str!("../../../../README.md"),
        include_str!("../../../../docs/cli.md"),
        include_str!("../../../../docs/scale.md"),
    ] {
        let arguments = |line: &'static str| {
            line.strip_prefix("tid ").or(line.strip_prefix("cargo run --release -- "))
        };
        let commands = page.lines().filter_map(|line| arguments(line)?.split('#').next());
        assert!(commands.clone().count() > 2);
        commands.for_each(|command| _ = folder.text(command));
    }
}

#[test]
fn an_input_above_the_memory_limit_is_streamed() {
    let folder = Folder::new("streamed");
    folder.text("generate counts --shape 100,80,150 --size 200000 -o x.tns");
    for command in ["core", "sat"] {
        let arguments = format!("{command} x.tns --rank 8 --select max");
        let (streamed, whole) = (
            folder.json(&format!("{arguments} --max-memory 1M -o r.npz")),
            folder.json(&arguments),
        );
        assert_eq!((&streamed["streamed"], &whole["streamed"]), (&true.into(), &false.into()));
        for error in [
            streamed["error"]["relative"].as_f64().unwrap(),
            folder.error("error x.tns r.npz --max-memory 1M"),
        ] {
            assert!((error / whole["error"]["relative"].as_f64().unwrap() - 1.0).abs() < 0.02);
        }
    }
    folder.fails("core x.tns --rank 80 --max-memory 300K", 1, "needs");
    let output = folder
        .command("core x.tns --rank 8 --max-memory 1M")
        .env("TMPDIR", "missing")
        .output()
        .unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("a temporary file in missing"));
}
