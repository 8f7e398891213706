-- One row per study and model. Pending work is planned minus stored; there is no "running" flag.
CREATE VIEW progress AS
WITH plans AS (
    SELECT model_id, scenario_id, max(replicates) AS replicates
    FROM study_plans
    ANTI JOIN withdrawn_cells USING (scenario_id, model_id)
    GROUP BY model_id, scenario_id, seed
    UNION ALL
    SELECT model_id, scenario_id, count(replicate)
    FROM withdrawn_cells
    LEFT JOIN replicate_results USING (scenario_id, model_id)
    GROUP BY model_id, scenario_id
),
planned AS (
    SELECT model_id, count(DISTINCT scenario_id) AS scenarios, sum(replicates)::BIGINT AS planned
    FROM plans
    GROUP BY model_id
),
counted AS (
    SELECT model_id, count(*) AS n_stored, count(*) FILTER (failed) AS n_failed
    FROM replicate_results
    GROUP BY model_id
)
SELECT
    study, model, scenarios, planned,
    coalesce(n_stored, 0) AS "stored",
    coalesce(n_failed, 0) AS failed,
    planned - coalesce(n_stored, 0) AS pending,
    level, uses, model_version, $ENGINE AS engine, plugin
FROM study_models AS m
JOIN planned USING (model_id)
LEFT JOIN counted USING (model_id)
ORDER BY study, position;
