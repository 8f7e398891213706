SELECT model_id, model, failed, reserve, msep
FROM replicate_results
JOIN study_models USING (model_id)
WHERE scenario_id = $scenario_id AND seed = $seed AND replicate = $replicate
ORDER BY position
