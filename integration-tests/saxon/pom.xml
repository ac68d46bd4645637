<?xml version="1.0" encoding="UTF-8"?>
<!-- The Saxon that judges XPath 3.1. The harness copies these jars into target/. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>xsift</groupId>
  <artifactId>test-judge</artifactId>
  <version>0</version>
  <packaging>pom</packaging>

  <dependencies>
    <dependency>
      <groupId>net.sf.saxon</groupId>
      <artifactId>Saxon-HE</artifactId>
      <version>13.1</version>
    </dependency>
  </dependencies>
</project>
