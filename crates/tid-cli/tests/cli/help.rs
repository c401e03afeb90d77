use crate::common::Folder;

#[test]
fn the_help_begins_with_the_rank_and_keeps_tuning_apart() {
    let folder = Folder::new("help_order");
    for command in ["core", "sat", "columns"] {
        let help = folder.text(&format!("{command} --help"));
        let (everyday, tuning) = help.split_once("Tuning").unwrap();
        assert!(everyday.contains("Options:\n  -r, --rank"), "{help}");
        assert!(!everyday.contains("--sketch") && tuning.contains("--sketch"), "{help}");
        assert_eq!(everyday.contains("--target <"), command != "sat", "{help}");
    }
}

#[test]
fn an_option_that_a_command_refuses_is_not_in_its_help() {
    let folder = Folder::new("help_refused");
    folder.write("a.csv", "1,2\n3,5\n");
    for (command, option, value) in [
        ("sat", "--require", "0:1"),
        ("sat", "--exclude", "0:1"),
        ("columns", "--modes", "0"),
        ("columns", "--order", "1,0"),
    ] {
        assert!(folder.text("core --help").contains(&format!("{option} <")));
        assert!(!folder.text(&format!("{command} --help")).contains(option));
        let line = format!("{command} a.csv --table wide --rank 1 {option} {value}");
        folder.fails(&line, 2, "use CoreID");
    }
}

#[test]
fn the_usage_of_sat_offers_no_budget() {
    let folder = Folder::new("help_budget");
    assert!(folder.text("core --help").contains("|--budget"));
    assert!(!folder.text("sat --help").contains("--budget"));
}

#[test]
fn bad_usage_says_what_would_do() {
    let folder = Folder::new("help_usage");
    folder.fails("core a.tns", 2, "|--tol");
    folder.write("a.tns", "1 1 1 2\n2 2 2 3\n");
    folder.fails("core a.tns --rank 1 --modes user", 1, "\"user\"");
    folder.fails("core a.tns --rank 1 --order user", 1, "\"user\"");
}
