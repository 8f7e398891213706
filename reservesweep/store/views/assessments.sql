-- One row per study and assessed dataset: the latest verdict, and the model to use.
CREATE VIEW assessments AS
WITH latest AS (
    SELECT study, dataset_id, dataset, valuation, stored_at, findings::JSON AS found
    FROM study_assessments
    WHERE findings IS NOT NULL
    QUALIFY row_number() OVER (PARTITION BY study, dataset_id ORDER BY stored_at DESC) = 1
)
SELECT
    study, dataset, valuation,
    found ->> '$.verdict' AS verdict,
    found ->> '$.gain.best_aggregate' AS best_aggregate,
    found ->> '$.gain.best_claims' AS best_claims,
    (found ->> '$.gain.value')::DOUBLE AS gain,
    (found ->> '$.gain.low')::DOUBLE AS gain_low,
    (found ->> '$.gain.high')::DOUBLE AS gain_high,
    coalesce(found ->> '$.advice.name', found ->> '$.advice.model') AS recommended,
    (found ->> '$.advice.reserve')::DOUBLE AS reserve,
    (found ->> '$.advice.lower95')::DOUBLE AS lower95,
    (found ->> '$.advice.upper95')::DOUBLE AS upper95,
    found ->> '$.reason' AS message,
    stored_at AS assessed_at, dataset_id,
    (found ->> '$.advice.tail')::DOUBLE AS tail
FROM latest
ORDER BY study, dataset, valuation;
