apiVersion: v2
name: xsift
description: Routes XML on Kafka by content
type: application
version: 0.1.0
appVersion: "0.1.0"
keywords: [kafka, xml, xpath, routing]
