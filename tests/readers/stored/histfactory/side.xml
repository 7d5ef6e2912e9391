<Channel Name="side" InputFile="histograms.root">
  <Data HistoName="side_data"/>
  <StatErrorConfig RelErrorThreshold="0.1" ConstraintType="Gaussian"/>
  <Sample Name="background" HistoName="side">
    <StatError Activate="True" HistoName="side_relative"/>
    <NormFactor Name="k" Val="2" Low="0" High="50"/>
    <NormFactor Name="scaled" Val="1" Low="0" High="5"/>
  </Sample>
  <Sample Name="fakes" HistoName="side_fakes">
    <StatError Activate="False"/>
    <ShapeSys Name="side_shape" HistoName="side_relative" ConstraintType="Poisson"/>
    <ShapeFactor Name="free_shape" HistoName="start"/>
  </Sample>
</Channel>
