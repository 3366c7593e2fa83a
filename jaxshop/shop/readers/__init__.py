from jaxshop.shop.readers.options import Reading
read_file=read_frame=None
