use crate::common::*;

#[test]
fn bad_usage_exits_with_2_and_bad_input_with_1() {
    let folder = Folder::new("statuses");
    folder.write("x.tns", "1 1 1 3\n2 2 2 4\n").write("nan.tns", "1 1 1 3\n2 2 2 nan\n");
    let cases = [
        ("core x.tns", 2, "--rank"),
        ("core x.tns --rank 0", 2, "from 1 up"),
        ("core x.tns --tol 1.5", 2, "below 1"),
        ("core x.tns --rank 1 --select best", 2, "nuclear"),
        ("core x.tns --rank 1 --sketch none --sketch-dim 8", 2, "takes no size"),
        ("core x.tns --rank 1 --sketch-dim 8,8", 2, "one size or three"),
        ("core x.tns --rank 1,1", 1, "2 ranks [1, 1] for 3 modes"),
        ("core nan.tns --rank 1", 1, "nan.tns: line 2"),
        ("core missing.tns --rank 1", 1, "missing.tns"),
        ("columns x.tns --rank 1", 1, "x.tns"),
        ("error x.tns x.tns", 1, "x.tns"),
        ("convert x.tns y.tns --sum 0,1,2", 1, "every mode"),
    ];
    cases
        .into_iter()
        .for_each(|(arguments, status, expected)| folder.fails(arguments, status, expected));
}

#[test]
fn a_bad_output_is_refused_before_the_input_is_read() {
    let folder = Folder::new("outputs");
    folder.write("broken.tns", "this is no tensor");
    folder.fails("core broken.tns --rank 1 -o missing/out.npz", 1, "missing/out.npz");
    folder.fails("core broken.tns --rank 1 -o ./broken.tns", 1, "replace the input");
    folder.fails("convert broken.tns out.xyz", 1, "xyz");
}

#[test]
fn a_failed_run_leaves_the_earlier_result_whole() {
    let folder = Folder::new("earlier");
    folder.write("x.tns", "1 1 1 3\n2 2 2 4\n").text("core x.tns --rank 1 -o out.npz");
    let earlier = folder.read("out.npz");
    folder.fails("core x.tns --rank 1,1 -o out.npz", 1, "ranks");
    assert!(
        folder.read("out.npz") == earlier && std::fs::read_dir(&folder.0).unwrap().count() == 2
    );
}

#[test]
fn a_core_too_large_names_its_size_and_the_ways_out() {
    let folder = Folder::new("large-core");
    folder.text("generate counts --shape 300,300,300,300 --size 5000 -o x.npz");
    folder.fails("sat x.npz --rank 200 --max-memory 1G", 1, "GB");
    folder.fails("sat x.npz --rank 200 --max-memory 1G", 1, "--no-core");
}

#[test]
fn a_closed_pipe_is_no_error() {
    let folder = Folder::new("pipe");
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = folder
        .write("x.tns", "1 1 1 3\n")
        .command("core x.tns --rank 1 -o out.npz")
        .stdout(writer)
        .output()
        .unwrap();
    assert!(
        output.status.success() && output.stderr.is_empty() && !folder.read("out.npz").is_empty()
    );
}

#[cfg(unix)]
#[test]
fn a_limit_on_the_size_of_files_is_an_error_and_leaves_nothing() {
    let folder = Folder::new("file-size");
    folder.text("generate hilbert --shape 20,20,20 -o x.npy");
    folder.text("core x.npy --rank 5 -o result.npz");
    for (arguments, output) in [
        ("core x.npy --rank 5", "out.npz"),
        ("plot result.npz", "out.svg"),
        ("reconstruct result.npz", "out.npy"),
        ("convert x.npy", "out.tns.gz"),
    ] {
        folder.write(output, "earlier");
        let run = std::process::Command::new("sh")
            .args(["-c", &format!("ulimit -f 1; exec \"$0\" {arguments} -o {output}")])
            .arg(env!("CARGO_BIN_EXE_tid"))
            .current_dir(&folder.0)
            .output()
            .unwrap();
        let message = String::from_utf8_lossy(&run.stderr);
        assert_eq!(run.status.code(), Some(1), "{arguments}: {message}");
        assert!(message.contains(output) && message.contains("ulimit -f"), "{message}");
        assert_eq!(folder.read(output), b"earlier");
        std::fs::remove_file(folder.0.join(output)).unwrap();
        assert_eq!(std::fs::read_dir(&folder.0).unwrap().count(), 2, "{arguments}");
    }
}

#[test]
fn a_tensor_and_its_labels_are_replaced_together() {
    let folder = Folder::new("maps-together");
    folder.write("old.csv", "who,what,value\nann,gas,1\n").text("convert old.csv out.tns");
    let earlier = ["out.tns", "out.mode-1-who.map", "out.mode-2-what.map"];
    let contents = earlier.map(|name| folder.read(name));
    std::fs::create_dir(folder.0.join("out.mode-2-where.map")).unwrap();
    folder.write("new.csv", "who,where,value\nbob,home,2\n");
    folder.fails("convert new.csv out.tns", 1, "out.mode-2-where.map");
    assert_eq!(earlier.map(|name| folder.read(name)), contents);
    assert_eq!(std::fs::read_dir(&folder.0).unwrap().count(), 6);
}
