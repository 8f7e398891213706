-- The scenarios of the `gaps` that are drawn from a dataset.
SELECT scenario_id, simulator, dataset_id
FROM study_scenarios
SEMI JOIN gaps USING (scenario_id)
WHERE dataset_id IS NOT NULL
