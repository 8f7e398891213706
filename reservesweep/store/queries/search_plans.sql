-- What is planned for two models on the curves in `bounds`. Along theta, a search also learns from
-- sizes beyond its bounds. Along another parameter those may not even lie on its scale.
SELECT curve_id, value, scenario_id, model_id, seed, max(replicates) AS replicates
FROM study_plans
ANTI JOIN withdrawn_cells USING (scenario_id, model_id)
JOIN curve_points USING (scenario_id)
JOIN bounds USING (curve_id)
JOIN study_models USING (model_id)
WHERE list_contains($models, model) AND (along = 'theta' OR value BETWEEN low AND high)
GROUP BY ALL
ORDER BY curve_id, value
