-- One row per parameter, for each model's log error, and for the best model against each other.
-- `share` is the parameter's own part of the variance, and `total` adds its interactions.
CREATE VIEW sensitivity AS
SELECT
    study,
    unnest(from_json(answer, '{
        "simulator": "VARCHAR", "measure": "VARCHAR", "model": "VARCHAR", "against": "VARCHAR", "parameter": "VARCHAR",
        "share": "DOUBLE", "share_low": "DOUBLE", "share_high": "DOUBLE",
        "total": "DOUBLE", "total_low": "DOUBLE", "total_high": "DOUBLE",
        "spread": "DOUBLE",
        "simulator_version": "VARCHAR"
    }'))
FROM current_answers
WHERE view_name = 'sensitivity'
ORDER BY study, place;
