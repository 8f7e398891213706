-- For each model, the seeds that are planned for the same scenarios and at most as many replicates.
WITH plans AS (
    SELECT model_id, seed, scenario_id, max(replicates) AS replicates
    FROM study_plans
    WHERE model_id IN (SELECT model_id FROM study_models WHERE study = $study)
    GROUP BY ALL
), by_seed AS (
    SELECT
        model_id, seed, list_sort(list(scenario_id)) AS scenario_ids,
        max(replicates) AS most, min(replicates) AS fewest
    FROM plans
    GROUP BY ALL
), by_model AS (
    SELECT model_id, scenario_ids, most, min(fewest) AS fewest, list_sort(list(seed)) AS seeds
    FROM by_seed
    GROUP BY ALL
)
SELECT model, model_version, $ENGINE AS engine, scenario_ids, seeds, most, fewest
FROM by_model
JOIN study_models AS m USING (model_id)
ORDER BY position, seeds
