-- Private: the rows of each study's latest fit, unless the study has changed since.
CREATE VIEW current_answers AS
WITH counts AS (
    SELECT study, count(*) AS estimates
    FROM replicate_results
    JOIN study_models USING (model_id)
    WHERE NOT failed
    GROUP BY study
)
SELECT study, view_name, place, answer
FROM study_answers
JOIN counts USING (study, estimates)
QUALIFY fitted_at = max(fitted_at) OVER (PARTITION BY study);
