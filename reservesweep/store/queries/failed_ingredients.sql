-- The models and simulators behind a study's failed estimates that can be tried again.
SELECT DISTINCT unnest(['model', 'simulator']) AS kind, unnest([model, simulator]) AS name
FROM replicate_results
ANTI JOIN withdrawn_cells USING (scenario_id, model_id)
JOIN study_scenarios USING (scenario_id)
JOIN study_models AS m USING (model_id)
WHERE m.study = $study AND failed
