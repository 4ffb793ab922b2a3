-- Each run and review as JSON, in the order of arrival. The other tables only index it.
CREATE TABLE journal (
    position INTEGER PRIMARY KEY AUTOINCREMENT,
    id       TEXT NOT NULL UNIQUE,
    -- The run that a review is of. Null for a run.
    reviews  TEXT REFERENCES journal (id),
    -- A run's spec. Null for a review.
    spec     INTEGER REFERENCES specs,
    body     TEXT NOT NULL
) STRICT;
CREATE INDEX journal_reviews ON journal (reviews) WHERE reviews IS NOT NULL;
CREATE TRIGGER journal_is_never_changed BEFORE UPDATE ON journal
BEGIN SELECT raise(ABORT, 'the journal is append-only'); END;
CREATE TRIGGER journal_is_never_cut BEFORE DELETE ON journal
BEGIN SELECT raise(ABORT, 'the journal is append-only'); END;

CREATE TABLE specs (
    id   INTEGER PRIMARY KEY,
    toml TEXT NOT NULL UNIQUE
) STRICT;

-- Each run as it stands after its reviews.
CREATE TABLE runs (
    position    INTEGER PRIMARY KEY REFERENCES journal,
    id          TEXT NOT NULL,
    -- The date on this computer's clock.
    day         TEXT NOT NULL,
    finished_ms INTEGER NOT NULL,
    station     TEXT NOT NULL,
    model       TEXT NOT NULL,
    lot         TEXT NOT NULL,
    operator    TEXT NOT NULL,
    serial      TEXT NOT NULL,
    verdict     TEXT NOT NULL,
    revision    INTEGER NOT NULL DEFAULT 0,
    -- The station was at fault.
    is_spoilt   INTEGER NOT NULL,
    -- The unit's earliest run that is not spoilt.
    is_first    INTEGER NOT NULL DEFAULT 0,
    request_key TEXT,
    -- What statistics need of the record, which is a tenth of it.
    digest      TEXT NOT NULL
) STRICT;
CREATE INDEX runs_by_time ON runs (day, finished_ms, position, station, model, lot, verdict);
CREATE INDEX runs_by_serial ON runs (serial COLLATE NOCASE, finished_ms);
CREATE UNIQUE INDEX runs_by_key ON runs (request_key) WHERE request_key IS NOT NULL;

-- Counts of runs, so that neither a yield nor a search reads them all.
CREATE TABLE tallies (
    day      TEXT NOT NULL,
    station  TEXT NOT NULL,
    model    TEXT NOT NULL,
    lot      TEXT NOT NULL,
    verdict  TEXT NOT NULL,
    runs     INTEGER NOT NULL,
    firsts   INTEGER NOT NULL,
    PRIMARY KEY (day, station, model, lot, verdict)
) STRICT, WITHOUT ROWID;
CREATE TRIGGER tally_new_run AFTER INSERT ON runs BEGIN
    INSERT INTO tallies VALUES (new.day, new.station, new.model, new.lot, new.verdict, 1, new.is_first)
    ON CONFLICT DO UPDATE SET runs = runs + 1, firsts = firsts + new.is_first;
END;
CREATE TRIGGER tally_changed_run AFTER UPDATE OF verdict, is_first ON runs BEGIN
    UPDATE tallies SET runs = runs - 1, firsts = firsts - old.is_first
    WHERE (day, station, model, lot, verdict) = (old.day, old.station, old.model, old.lot, old.verdict);
    INSERT INTO tallies VALUES (new.day, new.station, new.model, new.lot, new.verdict, 1, new.is_first)
    ON CONFLICT DO UPDATE SET runs = runs + 1, firsts = firsts + new.is_first;
END;

-- How far each reader of the journal has come.
CREATE TABLE cursors (
    reader   TEXT PRIMARY KEY,
    position INTEGER NOT NULL
) STRICT;

-- The runs whose frames are on disk, oldest first. The size is null until they are whole.
CREATE TABLE frames (
    run   TEXT NOT NULL UNIQUE,
    bytes INTEGER
) STRICT;

-- Written to learn whether the disk takes a record.
CREATE TABLE probe (filler BLOB) STRICT;
