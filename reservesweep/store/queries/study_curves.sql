SELECT curve_id, dataset_id, simulator, simulator_version AS version, any_value(params) AS params
FROM study_scenarios
WHERE study = $study
GROUP BY ALL
