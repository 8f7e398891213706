-- The models and simulators that the two stores hold, in one of our studies, at different versions.
-- A superseded simulator has scenarios of its own, so it may lie beside its successor.
WITH ours AS (
    SELECT study, 'model ' || model AS subject, model_version AS version, $ENGINE AS engine
    FROM study_models AS m
    UNION
    SELECT study, 'simulator ' || simulator, simulator_version, NULL
    FROM study_scenarios
    ANTI JOIN superseded_simulators USING (simulator, simulator_version)
),
theirs AS (
    SELECT study, 'model ' || model AS subject, model_version AS version, $ENGINE AS engine
    FROM "other.store".study_models AS m
    UNION
    SELECT study, 'simulator ' || simulator, simulator_version, NULL
    FROM "other.store".study_scenarios
    ANTI JOIN superseded_simulators USING (simulator, simulator_version)
)
SELECT
    study,
    subject,
    if(ours.version = theirs.version, 'the ' || ours.engine || ' engine', 'version ' || ours.version) AS here,
    if(ours.version = theirs.version, 'the ' || theirs.engine || ' engine', 'version ' || theirs.version) AS there
FROM ours JOIN theirs USING (study, subject)
WHERE list_contains($studies::VARCHAR[], study)
    AND (ours.version <> theirs.version OR ours.engine <> theirs.engine)
ORDER BY study, subject
