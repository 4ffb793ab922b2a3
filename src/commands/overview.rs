//! The commands by job, each with an example, as `--help` shows them.

use clap::{Command, CommandFactory};

/// Each example begins with its command's name.
const JOBS: [(&str, &[&str]); 8] = [
    (
        "Start here",
        &["demo --out reports", "scan screen.jpg --mm-per-px 0.1 --out marked.png", "station --simulate"],
    ),
    (
        "Set up and run a station",
        &[
            "example station industrial --out station.toml",
            "doctor --station station.toml",
            "calibrate-station GOOD-1",
            "run U0002 --report U0002.html",
            "user add line-1 --role operator --data panelsight-data",
            "fixture timing --spec TAD94301HFR50C --out panel.txt",
            "patterns --spec TAD94301HFR50C --out patterns",
        ],
    ),
    (
        "Inspect saved frames",
        &[
            "calibrate lot/calibration --out station.json",
            "inspect lot/units/U0001 --calibration station.json --report U0001.html",
            "batch lot/units --calibration station.json --out results",
        ],
    ),
    (
        "Work with specs and records",
        &[
            "spec show TAD94301HFR50C",
            "limits --accepted good --rejected bad --calibration station.json --out site.toml",
            "judge unit.json --spec tight.toml",
            "diff results --spec tight.toml",
            "enter unit.json",
            "lot plan --size 500 --aql 0.65",
            "reliability before.json after.json --test hot_storage",
        ],
    ),
    (
        "Analyse other instruments' readings",
        &["trace response edges.csv --report edges.html", "viewing angles.csv", "touch touches.csv"],
    ),
    (
        "Qualify a tester",
        &[
            "simulate bayer12 --out lot",
            "qualify lot results",
            "gauge study.csv --tolerance 200",
            "bench --cycle",
        ],
    ),
    (
        "Use several machines",
        &[
            "worker --nats nats://127.0.0.1:4222",
            "forward --data line-1 --nats nats://127.0.0.1:4222",
            "collect --data central --nats nats://127.0.0.1:4222",
        ],
    ),
    ("Install", &["completions bash", "man --out man1"]),
];

fn name_of(example: &str) -> &str {
    example.split_once(' ').map_or(example, |(name, _)| name)
}

/// The program's arguments, with that help.
pub fn program() -> Command {
    let mut program = crate::Arguments::command();
    let (style, mut list) = (*program.get_styles().get_header(), String::new());
    for (job, examples) in JOBS {
        list += &format!("{style}{job}:{style:#}\n");
        for (name, example) in examples.iter().map(|example| (name_of(example), example)) {
            program = program.mut_subcommand(name, |command| {
                list += &format!("  {name:19}{}\n", command.get_about().cloned().unwrap_or_default());
                command.after_help(format!("{style}Example:{style:#}\n  panelsight {example}"))
            });
        }
        list.push('\n');
    }
    program.help_template(format!(
        "{{about}}\n\n{{usage-heading}} {{usage}}\n\n{list}{style}Options:{style:#}\n{{options}}\n\n\
         `panelsight help COMMAND` gives a command's options and an example.\n"
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_command_is_listed_once_with_an_example_that_it_accepts() {
        let examples = || JOBS.iter().flat_map(|(_, examples)| examples.iter());
        for command in crate::Arguments::command().get_subcommands().map(Command::get_name) {
            assert_eq!(examples().filter(|example| name_of(example) == command).count(), 1, "{command}");
        }
        for example in examples() {
            let parsed = program().try_get_matches_from(["panelsight"].into_iter().chain(example.split(' ')));
            assert!(parsed.is_ok(), "{example}: {}", parsed.unwrap_err());
        }
    }
}
