-- A study's models, numbered from 0 in the order in which they were named.
SELECT model_id, model, uses, row_number() OVER (ORDER BY position, model) - 1 AS place
FROM study_models
WHERE study = $study
ORDER BY place
