CREATE TABLE model_versions (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    station TEXT NOT NULL,
    family TEXT NOT NULL,
    version INTEGER NOT NULL,
    tier INTEGER NOT NULL,
    name TEXT NOT NULL,
    preset TEXT,                      -- the published set that it uses, if it was not fitted
    valid_from INTEGER NOT NULL,
    trained_from INTEGER,             -- both NULL for a preset that was pinned without a fit
    trained_to INTEGER,
    withdrawn INTEGER NOT NULL DEFAULT 0,
    pinned INTEGER NOT NULL DEFAULT 0,
    scores TEXT NOT NULL,
    coefficients TEXT NOT NULL,
    UNIQUE (station, family, version)
);

-- Apart, so that reading or pinning a version never touches them: zstd over JSON.
CREATE TABLE model_trees (
    version_id INTEGER PRIMARY KEY REFERENCES model_versions (id),
    trees BLOB NOT NULL
);

-- The outcome of each family's latest fit.
CREATE TABLE model_rankings (
    station TEXT NOT NULL,
    family TEXT NOT NULL,
    outcome BLOB NOT NULL,
    PRIMARY KEY (station, family)
);
