-- The models and simulators of a study, with the versions that made its results. A superseded
-- simulator is left out: no code is needed for its scenarios, which never grow.
SELECT study, 'model' AS kind, model AS name, model_version AS version, $ENGINE AS engine, plugin
FROM study_models AS m
WHERE study = $study
UNION ALL
SELECT study, 'simulator', simulator, simulator_version, NULL, max(plugin)
FROM study_scenarios
ANTI JOIN superseded_simulators USING (simulator, simulator_version)
WHERE study = $study
GROUP BY study, simulator, simulator_version
