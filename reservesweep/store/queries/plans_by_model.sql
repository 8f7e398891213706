-- For each model, the seeds that are planned for the same scenarios and at most as many replicates.
-- Scenarios that were given a `precision` stand apart, and `most` is then what it may spend.
WITH plans AS (
    SELECT model_id, seed, scenario_id, max(replicates) AS replicates
    FROM study_plans
    WHERE model_id IN (SELECT model_id FROM study_models WHERE study = $study)
    GROUP BY ALL
), asked AS (
    SELECT model_id, seed, scenario_id, half_width, most_replicates
    FROM study_precisions
    QUALIFY row_number() OVER (PARTITION BY model_id, seed, scenario_id ORDER BY requested_at DESC) = 1
), by_seed AS (
    SELECT
        model_id, seed, half_width AS precision, list_sort(list(scenario_id)) AS scenario_ids,
        max(greatest(replicates, most_replicates)) AS most, min(replicates) AS fewest
    FROM plans
    LEFT JOIN asked USING (model_id, seed, scenario_id)
    GROUP BY ALL
), by_model AS (
    SELECT
        model_id, scenario_ids, precision, most, min(fewest) AS fewest, list_sort(list(seed)) AS seeds
    FROM by_seed
    GROUP BY ALL
)
SELECT
    model, model_version, plugin, $ENGINE AS engine, scenario_ids, seeds, precision, most, fewest
FROM by_model
JOIN study_models AS m USING (model_id)
ORDER BY position, seeds, precision, most
