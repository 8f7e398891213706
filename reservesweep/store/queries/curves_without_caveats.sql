-- Format 1 stored no caveats, and neither does a simulator that has none.
SELECT DISTINCT ON (curve_id) study, curve_id, simulator, params
FROM study_scenarios
WHERE plugin IS NULL AND ranges IS NULL
    AND curve_id NOT IN (SELECT subject_id FROM study_caveats WHERE source = 'simulator')
ORDER BY curve_id
