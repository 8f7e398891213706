SELECT DISTINCT simulator_version AS version
FROM study_scenarios
WHERE study = $study AND simulator = $simulator
