SELECT model_id, study, model, model_version, plugin, coalesce(stored, 0) AS stored
FROM study_models
LEFT JOIN (SELECT model_id, count(*) AS stored FROM replicate_results GROUP BY ALL) USING (model_id)
ORDER BY study, position
