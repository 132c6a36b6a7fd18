-- 1 if the version's training data have changed since it was fitted. From now on, withdrawn is 1 if the user
-- withdrew the version, and 2 if it was withdrawn because of such a change.
ALTER TABLE model_versions ADD COLUMN outdated INTEGER NOT NULL DEFAULT 0;
