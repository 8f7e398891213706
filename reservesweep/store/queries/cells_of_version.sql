-- The scenarios and models of a study that one version of a simulator, or of a model, was planned
-- for. A model's version matters only on a dataset.
WITH scenarios AS (FROM study_scenarios WHERE study = $study)
SELECT scenario_id, model_id, simulator, dataset_id
FROM study_plans
JOIN scenarios USING (scenario_id)
WHERE $kind = 'simulator' AND simulator = $name AND simulator_version = $version
UNION
SELECT scenario_id, model_id, simulator, dataset_id
FROM study_plans
JOIN scenarios USING (scenario_id)
JOIN study_models USING (model_id)
WHERE $kind = 'model' AND model = $name AND model_version = $version AND dataset_id IS NOT NULL
