DF-ISE text

Info {
  version   = 1.0
  type      = xyplot
  datasets  = [
    "time" "substrate OuterVoltage" "gate InnerVoltage" "gate OuterVoltage" "gate TotalCurrent"
    "drain OuterVoltage" "drain eCurrent" "drain TotalCurrent" ]
  functions = [
    Time OuterVoltage InnerVoltage OuterVoltage TotalCurrent OuterVoltage eCurrent TotalCurrent ]
}

Data {
  0.0E+00
  -1.0E+00  4.9E-01  5.0E-01  1.0E-15
  1.0E+00  9.0E-07  1.0E-06
  1.0E+00
  -1.0E+00  9.9E-01  1.0E+00  1.0E-15
  1.0E+00  1.9E-05  2.0E-05
}
