-- What the outputs have written to their servers. These tables describe the servers and not the store, so their
-- rows stay as they are when a station is renamed or removed. That is why the station's column is called name.

-- Runs of points at first, first + step, ... last. target and blank are ids in delivered_texts: the database, and
-- the fields that mark such a point as not valid. level is minute, hour, day, month, or an event's kind and tags.
CREATE TABLE delivered_points (
    target INTEGER NOT NULL,
    name TEXT NOT NULL,
    level TEXT NOT NULL,
    first INTEGER NOT NULL,
    last INTEGER NOT NULL,
    step INTEGER NOT NULL,
    blank INTEGER NOT NULL,
    PRIMARY KEY (name, level, target, last)
) WITHOUT ROWID;

-- The id is a hash of the text.
CREATE TABLE delivered_texts (
    id INTEGER PRIMARY KEY,
    text TEXT NOT NULL
);

-- The MQTT topics that have a retained message. target is a hash of the broker's address and the client id.
CREATE TABLE delivered_topics (
    target INTEGER NOT NULL,
    name TEXT NOT NULL,
    level TEXT NOT NULL,
    topic TEXT NOT NULL,
    PRIMARY KEY (target, name, level, topic)
) WITHOUT ROWID;

-- The outputs now find removed rows by themselves.
UPDATE pending SET task = replace(task, ':erase:', ':') WHERE task GLOB 'influxdb:erase:*';
