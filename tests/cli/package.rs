//! The Debian package's own script, with stand-ins for every program that it calls.

use std::process::Command;

#[test]
fn installing_gives_the_stations_user_every_group_that_its_devices_need() {
    // Functions, so that the script finds no real program. Argyll's group is the one that a system may lack.
    let stand_ins = r#"
        getent() { [ "$1" = group ] && [ "$2" != colord ]; }
        adduser() { echo adduser "$@"; }
        addgroup() { echo addgroup "$@"; }
        systemctl() { :; }
        udevadm() { :; }
        PATH=/nonexistent
        . ./postinst"#;
    let (mut shell, folder) = (Command::new("sh"), concat!(env!("CARGO_MANIFEST_DIR"), "/packaging"));
    let run = shell.args(["-c", stand_ins, "postinst", "configure"]).current_dir(folder).output().unwrap();
    assert!(run.status.success(), "{run:?}");
    assert_eq!(
        String::from_utf8_lossy(&run.stdout).lines().skip(1).collect::<Vec<_>>(),
        [
            "adduser --quiet panelsight dialout",
            "adduser --quiet panelsight video",
            "adduser --quiet panelsight plugdev",
            "addgroup --quiet --system colord",
            "adduser --quiet panelsight colord",
        ]
    );
}
