CREATE TABLE model_versions (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    station TEXT NOT NULL,
    family TEXT NOT NULL,
    version INTEGER NOT NULL,
    name TEXT NOT NULL,
    valid_from INTEGER NOT NULL,
    scores TEXT NOT NULL,
    coefficients TEXT NOT NULL,
    UNIQUE (station, family, version)
);
