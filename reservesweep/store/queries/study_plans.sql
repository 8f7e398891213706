SELECT scenario_id, model_id, seed, max(replicates) AS replicates
FROM study_plans
ANTI JOIN withdrawn_cells USING (scenario_id, model_id)
WHERE model_id IN (SELECT model_id FROM study_models WHERE study = $study)
GROUP BY scenario_id, model_id, seed
