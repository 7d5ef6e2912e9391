<Channel Name="peak" InputFile="histograms.root" HistoPath="peak/">
  <Data HistoName="data"/>
  <Sample Name="signal" HistoName="signal" NormalizeByTheory="False">
    <NormFactor Name="mu" Val="1" Low="-2" High="20"/>
    <OverallSys Name="jes" Low="0.9" High="1.15"/>
  </Sample>
  <Sample Name="background" HistoName="background">
    <StatError Activate="true"/>
    <HistoSys Name="jes" HistoNameLow="down" HistoNameHigh="up"/>
    <OverallSys Name="rate" Low="0.8" High="1.1"/>
    <NormFactor Name="k" Val="1.25" Low="0" High="5"/>
  </Sample>
  <Sample Name="fakes" HistoName="fakes">
    <StatError Activate="True"/>
    <ShapeSys Name="fake_shape" HistoName="relative"/>
    <OverallSys Name="k" Low="0" High="2"/>
    <ShapeFactor Name="transfer" HistoName="start" HistoPath="" Const="True"/>
  </Sample>
</Channel>
