-- Where the surfaces of the best model and its chief rival meet, along the two parameters that
-- matter most. `params` has the values of the others that vary.
CREATE VIEW boundaries AS
SELECT
    study,
    unnest(from_json(answer, '{
        "dataset": "VARCHAR", "simulator": "VARCHAR",
        "params": "JSON",
        "micro": "VARCHAR", "macro": "VARCHAR", "measure": "VARCHAR", "status": "VARCHAR", "along": "VARCHAR",
        "value": "DOUBLE", "value_low": "DOUBLE", "value_high": "DOUBLE",
        "better_above": "VARCHAR", "message": "VARCHAR",
        "value_from": "DOUBLE", "value_to": "DOUBLE",
        "simulator_version": "VARCHAR"
    }'))
FROM current_answers
WHERE view_name = 'boundaries'
ORDER BY study, place;
