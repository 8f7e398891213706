-- Private: the versions of simulators whose results were wrong.
CREATE VIEW superseded_simulators AS
FROM (VALUES $SUPERSEDED) AS known (simulator, simulator_version, caveat);
