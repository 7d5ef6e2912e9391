<Combination OutputFilePrefix="./out">
  <Function Name="square" Expression="g*g+c" Dependents="g[1,0,3], c[0.25]"/>
  <Function Name="scaled" Expression="@0*sqrt(@1)" Dependents="square,h[0.5,1.5]"/>
  <Input>side.xml</Input>
  <Input>peak.xml</Input>
  <Measurement Name="plain" Lumi="2" LumiRelErr="0.0625" BinLow="0" BinHigh="2" ExportOnly="True">
    <POI>mu</POI>
  </Measurement>
  <Measurement Name="settings" Lumi="1.5" LumiRelErr="0">
    <POI>mu</POI>
    <ParamSetting Val="0.5" Const="True">alpha_jes gamma_stat_peak_bin_0 gamma_stat_peak_bin_2</ParamSetting>
    <ParamSetting Const="True">k rate</ParamSetting>
    <ParamSetting Val="0.3">nom_alpha_k</ParamSetting>
  </Measurement>
  <Measurement Name="constraints" Lumi="2" LumiRelErr="0.5">
    <POI>mu</POI>
    <ConstraintTerm Type="LogNormal" RelativeUncertainty="0.25">rate</ConstraintTerm>
    <ConstraintTerm Type="Uniform" RelativeUncertainty="1">jes</ConstraintTerm>
    <ConstraintTerm Type="NoConstraint">k</ConstraintTerm>
  </Measurement>
  <Measurement Name="coupling" Lumi="2" LumiRelErr="0.0625">
    <POI>g</POI>
  </Measurement>
</Combination>
