<?xml version="1.0" encoding="UTF-8"?>
<!-- Tells Protégé where the imported modules are. -->
<catalog prefer="public" xmlns="urn:oasis:names:tc:entity:xmlns:xml:catalog">
    <uri name="https://w3id.org/tsndiag/ontology/causes" uri="causes.omn"/>
    <uri name="https://w3id.org/tsndiag/ontology/devices" uri="devices.omn"/>
    <uri name="https://w3id.org/tsndiag/ontology/diagnosis" uri="diagnosis.omn"/>
    <uri name="https://w3id.org/tsndiag/ontology/discovery" uri="discovery.omn"/>
    <uri name="https://w3id.org/tsndiag/ontology/inspections" uri="inspections.omn"/>
    <uri name="https://w3id.org/tsndiag/ontology/plan" uri="plan.omn"/>
    <uri name="https://w3id.org/tsndiag/ontology/profinet" uri="profinet.omn"/>
    <uri name="https://w3id.org/tsndiag/ontology/timesync-findings" uri="timesync-findings.omn"/>
    <uri name="https://w3id.org/tsndiag/ontology/timesync" uri="timesync.omn"/>
    <uri name="https://w3id.org/tsndiag/ontology/traffic" uri="traffic.omn"/>
    <uri name="https://w3id.org/tsndiag/ontology" uri="tsndiag.omn"/>
</catalog>
