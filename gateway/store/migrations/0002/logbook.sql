-- What technicians did at a station. time is when they did it; created and withdrawn are on the host's clock.
-- gains is a JSON list of what each sensor gained by the work, as the diagnosis measured it.
CREATE TABLE logbook (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    station TEXT NOT NULL,
    time INTEGER NOT NULL,
    event TEXT NOT NULL,
    channel TEXT,
    text TEXT NOT NULL,
    created INTEGER NOT NULL,
    withdrawn INTEGER,
    gains TEXT NOT NULL DEFAULT '[]'
);
CREATE INDEX logbook_by_station ON logbook (station, time);
