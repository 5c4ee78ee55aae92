<?xml version="1.0" encoding="UTF-8"?>
<!-- Tells Protégé where the imported modules are. -->
<catalog prefer="public" xmlns="urn:oasis:names:tc:entity:xmlns:xml:catalog">
    <uri name="https://w3id.org/tsndiag/ontology/causes" uri="../ontology/causes.omn"/>
    <uri name="https://w3id.org/tsndiag/ontology/devices" uri="../ontology/devices.omn"/>
    <uri name="https://w3id.org/tsndiag/ontology/diagnosis" uri="../ontology/diagnosis.omn"/>
    <uri name="https://w3id.org/tsndiag/ontology/discovery" uri="../ontology/discovery.omn"/>
    <uri name="https://w3id.org/tsndiag/ontology/inspections" uri="../ontology/inspections.omn"/>
    <uri name="https://w3id.org/tsndiag/ontology/plan" uri="../ontology/plan.omn"/>
    <uri name="https://w3id.org/tsndiag/ontology/profinet" uri="../ontology/profinet.omn"/>
    <uri name="https://w3id.org/tsndiag/ontology/timesync-findings" uri="../ontology/timesync-findings.omn"/>
    <uri name="https://w3id.org/tsndiag/ontology/timesync" uri="../ontology/timesync.omn"/>
    <uri name="https://w3id.org/tsndiag/ontology/traffic" uri="../ontology/traffic.omn"/>
    <uri name="https://w3id.org/tsndiag/ontology" uri="../ontology/tsndiag.omn"/>
</catalog>
