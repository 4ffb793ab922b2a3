-- The program fills the new columns in, from the journal. `verdict` now heeds rejections in earlier runs,
-- and a unit is a model and a serial in any letter case.
ALTER TABLE runs ADD COLUMN machine_verdict TEXT NOT NULL DEFAULT '';
-- The unit has other runs.
ALTER TABLE runs ADD COLUMN has_siblings INTEGER NOT NULL DEFAULT 0;

-- The first runs that the machine passed, whatever came of them in review.
ALTER TABLE tallies ADD COLUMN machine_passes INTEGER NOT NULL DEFAULT 0;
DROP TRIGGER tally_new_run;
DROP TRIGGER tally_changed_run;
CREATE TRIGGER tally_new_run AFTER INSERT ON runs BEGIN
    INSERT INTO tallies VALUES (new.day, new.station, new.model, new.lot, new.verdict, 1, new.is_first,
        new.is_first AND new.machine_verdict = 'pass')
    ON CONFLICT DO UPDATE SET runs = runs + 1, firsts = firsts + excluded.firsts,
        machine_passes = machine_passes + excluded.machine_passes;
END;
CREATE TRIGGER tally_changed_run AFTER UPDATE OF verdict, is_first, machine_verdict ON runs BEGIN
    UPDATE tallies SET runs = runs - 1, firsts = firsts - old.is_first,
        machine_passes = machine_passes - (old.is_first AND old.machine_verdict = 'pass')
    WHERE (day, station, model, lot, verdict) = (old.day, old.station, old.model, old.lot, old.verdict);
    INSERT INTO tallies VALUES (new.day, new.station, new.model, new.lot, new.verdict, 1, new.is_first,
        new.is_first AND new.machine_verdict = 'pass')
    ON CONFLICT DO UPDATE SET runs = runs + 1, firsts = firsts + excluded.firsts,
        machine_passes = machine_passes + excluded.machine_passes;
END;

-- Magnified views of a run's defects, for its report. They outlast its frames.
CREATE TABLE crops (
    run       TEXT NOT NULL REFERENCES journal (id),
    -- A position in the machine's own record.
    defect    INTEGER NOT NULL,
    pattern   TEXT NOT NULL,
    x_mm      REAL NOT NULL,
    y_mm      REAL NOT NULL,
    mm_per_px REAL NOT NULL,
    png       BLOB NOT NULL,
    PRIMARY KEY (run, defect)
) STRICT;

CREATE TABLE accounts (
    name         TEXT PRIMARY KEY COLLATE NOCASE,
    role         TEXT NOT NULL,
    -- An Argon2 hash. Null for a program, which has a token.
    password     TEXT,
    -- Tries since the last right password, and when the next is heard.
    tries        INTEGER NOT NULL DEFAULT 0,
    next_try_s   INTEGER NOT NULL DEFAULT 0
) STRICT;

-- Logins and tokens, by their SHA-256.
CREATE TABLE secrets (
    sha256    BLOB PRIMARY KEY,
    account   TEXT NOT NULL COLLATE NOCASE REFERENCES accounts ON DELETE CASCADE,
    -- Null for a token.
    expires_s INTEGER
) STRICT;
