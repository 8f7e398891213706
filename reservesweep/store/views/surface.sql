-- Each model's fitted error in the middle world, where `along` is NULL, and along each parameter
-- from there. `params` has the values of those that vary.
CREATE VIEW surface AS
SELECT
    study,
    unnest(from_json(answer, '{
        "simulator": "VARCHAR", "measure": "VARCHAR", "model": "VARCHAR",
        "relative_error": "DOUBLE", "low": "DOUBLE", "high": "DOUBLE",
        "tied_with_best": "BOOLEAN",
        "along": "VARCHAR",
        "params": "JSON",
        "simulator_version": "VARCHAR"
    }'))
FROM current_answers
WHERE view_name = 'surface'
ORDER BY study, place;
