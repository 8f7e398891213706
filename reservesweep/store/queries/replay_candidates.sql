-- The scenarios and seeds that have this replicate stored.
SELECT DISTINCT
    study, scenario_id, scenario, dataset_id, dataset, simulator, simulator_version, params, theta,
    seed, size
FROM study_scenarios
JOIN replicate_results USING (scenario_id)
WHERE replicate = $replicate AND ($theta::DOUBLE IS NULL OR theta = $theta)
ORDER BY ALL
