-- A study's plans that have a failed estimate.
SELECT scenario_id, model_id, seed, max(replicate) + 1 AS replicates
FROM replicate_results
SEMI JOIN (FROM study_models WHERE study = $study) AS own USING (model_id)
WHERE failed
GROUP BY ALL
