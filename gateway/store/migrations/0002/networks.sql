-- 1 for an alert that comes from comparing a station with its neighbours, and not from its own records alone.
ALTER TABLE episodes ADD COLUMN from_network INTEGER NOT NULL DEFAULT 0;
