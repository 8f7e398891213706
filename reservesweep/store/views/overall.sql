-- One row per study and model, over all worlds: by the real error, or with no true future by the
-- claimed one. A study with several simulators has rows for each.
CREATE VIEW overall AS
SELECT * EXCLUDE (is_leading) FROM overall_by_measure WHERE is_leading;
