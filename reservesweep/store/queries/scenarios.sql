FROM study_scenarios WHERE study = $study ORDER BY dataset, valuation, simulator, scenario
