-- Each parameter of the simulated worlds, with how many numbers it takes.
SELECT
    name,
    count(DISTINCT try_cast(setting::VARCHAR AS DOUBLE)) AS n_numbers,
    n_numbers = 0 AND bool_or(json_type(setting) = 'VARCHAR') AS is_text
FROM (
    SELECT unnest(json_keys(params)) AS name, unnest(json_extract(params, '$.*')) AS setting
    FROM study_scenarios
    WHERE simulator <> 'actual'
)
GROUP BY name
ORDER BY name
