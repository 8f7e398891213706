SELECT curve_points.curve_id, value, replicates, log_ratio AS y, log_ratio_mcse AS se
FROM comparisons
JOIN study_scenarios USING (study, scenario)
JOIN curve_points USING (scenario_id)
WHERE list_contains($curves, curve_points.curve_id) AND measure = $measure
    AND log_ratio_mcse IS NOT NULL AND NOT (identical OR unstable)
ORDER BY ALL
